import * as z from "zod";

// ISO 4217's minor units, where they are not 2. Intl has other figures, which differ between runtimes.
const PLACES: [places: number | undefined, codes: string][] = [
  [0, "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF"],
  [3, "BHD IQD JOD KWD LYD OMR TND"],
  [4, "CLF UYW"],
  // Metals, units of account and test codes have no minor unit, so there is no amount to write in them.
  [undefined, "XAG XAU XBA XBB XBC XBD XDR XPD XPT XSU XTS XUA XXX"],
];

/** How many decimal places the currency has, or undefined if the code is not a currency's. */
export function placesOf(currency: string): number | undefined {
  if (!z.regexes.currencyCode.test(currency)) return undefined;
  const entry = PLACES.find(([, codes]) => codes.includes(currency));
  return entry ? entry[0] : 2;
}
