import { type RawBuilder, sql } from "kysely";

const EXCERPT_LENGTH = 200;

const words = new Intl.Segmenter("en", { granularity: "word" });
const graphemes = new Intl.Segmenter("en", { granularity: "grapheme" });

// Scripts with no spaces between words. A run is taken in pieces, as segmenting slows with the text's length.
const UNSPACED =
  /[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]{1,200}/gu;

// Normalising takes time by the square of a run of marks, and no language has one this long.
const PILED_MARKS = /([\p{M}\p{Grapheme_Extend}]{30})[\p{M}\p{Grapheme_Extend}]+/gu;
// Normalising can make one character many, and a tsvector holds 1 MiB.
const MAX_SEARCHED = 120_000;

/** Folds case and splits words here, since what the database does outside ASCII depends on its locale. */
function plainWords(text: string, separators: RegExp): string {
  return text
    .replace(PILED_MARKS, "$1")
    .normalize("NFKC")
    .slice(0, MAX_SEARCHED)
    .toLowerCase()
    .replace(separators, " ")
    .replace(UNSPACED, (run, at: number, whole: string) => {
      const spaced = Array.from(words.segment(run), ({ segment }) => segment).join(" ");
      return `${whole[at - 1] === "-" ? "" : " "}${spaced} `;
    });
}

/** What a post is found by. */
export function wordsOf({ title, content }: { title: string; content: string }): RawBuilder<string> {
  return sql`to_tsvector('post_words', ${plainWords(`${title} ${content}`, /[^\p{L}\p{N}\p{M}]+/gu)})`;
}

/** Whether a post has the words of `q`, in which quotes make a phrase, `or` a choice and `-` an exclusion. */
export function matches(q: string): RawBuilder<boolean> {
  // A dash counts only at the start of a word or phrase: a long row of them overflows the database's parser.
  const plain = plainWords(q, /[^\p{L}\p{N}\p{M}"-]+|(?<=\S)-|-(?![\p{L}\p{N}"])/gu);
  return sql`posts.words @@ websearch_to_tsquery('post_words', ${plain})`;
}

/** The start of `content` on one line. It ends with a whole word, or failing that a whole character. */
export function excerptOf(content: string): string {
  const line = content.replace(/\s+/g, " ").trim();
  if (line.length <= EXCERPT_LENGTH) return line;
  const start = line.slice(0, 2 * EXCERPT_LENGTH);
  const endBy = (segmenter: Intl.Segmenter) =>
    segmenter.segment(start).containing(EXCERPT_LENGTH - 1)?.index ?? 0;
  const wordEnd = endBy(words);
  return `${start.slice(0, wordEnd >= EXCERPT_LENGTH / 2 ? wordEnd : endBy(graphemes)).trimEnd()}…`;
}
