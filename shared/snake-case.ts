/** `postalCode` is `postal_code`, `publicURL` is `public_url` and `s3Bucket` is `s3_bucket`. */
export function snakeCase(key: string): string {
  return key.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, "_").toLowerCase();
}
