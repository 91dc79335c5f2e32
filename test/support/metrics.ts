export const METRICS_TOKEN = "a-token-for-the-scraper";

/** Each sample of `/metrics`, by its name and labels. */
export async function scrape(url: string): Promise<Record<string, number>> {
  const headers = { authorization: `Bearer ${METRICS_TOKEN}`, connection: "close" };
  const text = await (await fetch(`${url}/metrics`, { headers })).text();
  return Object.fromEntries(
    [...text.matchAll(/^(\w\S*) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]),
  );
}
