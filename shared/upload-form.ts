type Value = string | number | boolean | Blob;

/** A `FormData` for a procedure with this input. Any `FormData` fits; one from `toFormData` is checked. */
export interface FormDataOf<Input> extends FormData {
  /** For the compiler alone. */
  readonly "~input"?: Input;
}

type FileKeys<Input> = {
  [Key in keyof Input]-?: 0 extends 1 & Input[Key]
    ? never
    : [Extract<Input[Key], Blob | readonly Blob[]>] extends [never]
      ? never
      : Key;
}[keyof Input];

type WithoutFiles<Input, Keys extends keyof Input> =
  Record<never, never> extends Pick<Input, Keys> ? Input & { [Key in Keys]?: null } : never;

/** What a tRPC client sends for `Input`. JSON cannot carry a file, so an input with one is a form. */
export type SentOverHttp<Input> = [FileKeys<NonNullable<Input>>] extends [never]
  ? Input
  : FormDataOf<NonNullable<Input>> | WithoutFiles<NonNullable<Input>, FileKeys<NonNullable<Input>>>;

/** A form has no null and no nesting. */
type Flat<Input> = { [Key in keyof Input]: Extract<Input[Key], Value | readonly Value[] | undefined> };

/** Makes the form for a procedure that takes files. Written inside the call, it checks `fields` against the input. */
export function toFormData<Input = Record<string, Value | readonly Value[] | undefined>>(
  fields: NoInfer<Flat<Input>>,
): FormDataOf<Input> {
  const form = new FormData();
  for (const [name, given] of Object.entries(fields as Record<string, Value | Value[] | undefined>)) {
    for (const value of [given ?? []].flat())
      form.append(name, value instanceof Blob ? value : String(value));
  }
  return form;
}
