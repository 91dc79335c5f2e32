import { z } from "zod";
import { StartupError } from "../../platform/startup-error.js";
import type { Operation } from "../define/app-model.js";
import type { Header } from "../define/request.js";

/** The headers of RFC 9745 and RFC 8594 for a deprecated operation, and none for any other. */
export function deprecationHeaders({ path, meta: { deprecated } }: Operation): Header[] {
  if (!deprecated) return [];
  const { since, sunset } = deprecated;
  const isDate = (text: string): boolean => z.iso.date().safeParse(text).success;
  if (!isDate(since) || (sunset !== undefined && (!isDate(sunset) || sunset < since))) {
    throw new StartupError(
      `The deprecation of ${path} needs dates such as 2027-01-31, with sunset no earlier than since.`,
    );
  }
  const headers: Header[] = [["deprecation", `@${Date.parse(since) / 1000}`]];
  return sunset ? [...headers, ["sunset", new Date(sunset).toUTCString()]] : headers;
}
