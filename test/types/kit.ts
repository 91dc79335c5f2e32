import {
  crossField,
  currencyCode,
  decimal,
  fromWire,
  inCurrency,
  toWire,
  withComputed,
} from "mortise/shared";
import { z } from "zod";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
const holds = <_Claim extends true>() => {};

const user = z.object({
  publicURL: z.string(),
  s3Key: z.int().nullable(),
  pets: z.array(z.object({ petName: z.string() })),
});

const input = fromWire(user, { case: "snake", names: { s3Key: ["key", "k"] } });
holds<Same<z.output<typeof input>, z.output<typeof user>>>();
holds<
  Same<
    z.input<typeof input>,
    { public_url: string; pets: { pet_name: string }[]; key?: number | null; k?: number | null }
  >
>();

const counted = withComputed(user, { petCount: z.int() }, ({ pets }) => ({ petCount: pets.length }));
const output = toWire(counted, { case: "snake", exclude: { pets: true }, withoutNulls: true });
holds<Same<z.input<typeof output>, z.input<typeof user>>>();
holds<Same<z.output<typeof output>, { public_url: string; pet_count: number; s3_key?: number }>>();

// @ts-expect-error There is no such field.
toWire(user, { exclude: { pet: true } });
// @ts-expect-error A computed field must have its schema's type.
withComputed(user, { petCount: z.int() }, () => ({ petCount: "1" }));

const line = z.object({ price: decimal(), quantity: z.int(), currency: currencyCode() });
// @ts-expect-error A number is not an amount.
line.check(inCurrency("quantity"));
// @ts-expect-error A rule sees only the fields that it names.
line.check(crossField({ field: "price", reads: [], test: (value) => value.quantity > 0, message: "" }));
