"use server";

import { messagesByField } from "mortise/client";
import { AppError } from "mortise/server";
import { refresh } from "next/cache";
import { asVisitor } from "@/api";
import type { Messages } from "@/field";

export interface FormState {
  errors: Messages;
  /** What was typed, to show again beside the errors. */
  values?: { url: string; title: string };
}

// Anyone can post to a server action. The procedures check the visitor and the input, so these need not.

export async function saveBookmark(_previous: FormState, form: FormData): Promise<FormState> {
  const values = { url: `${form.get("url") ?? ""}`, title: `${form.get("title") ?? ""}` };
  try {
    await (await asVisitor()).bookmarks.create(values);
  } catch (error) {
    if (!(error instanceof AppError)) throw error;
    return { values, errors: error.errors.length > 0 ? messagesByField(error) : { "": [error.message] } };
  }
  refresh();
  return { errors: {} };
}

export async function deleteBookmark(id: string): Promise<void> {
  try {
    await (await asVisitor()).bookmarks.delete({ id });
  } catch (error) {
    // Another tab has deleted it or signed out, which the fresh page shows.
    if (!(error instanceof AppError && [401, 404].includes(error.status))) throw error;
  }
  refresh();
}
