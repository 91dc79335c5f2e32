import { keepPreviousData, skipToken, useQuery } from "@tanstack/react-query";
import { type FieldError, problemOf } from "mortise/client";
import type { Spec } from "mortise/extract";
import { type ReactNode, useId, useMemo } from "react";
import { client } from "../api.js";
import { Coloured, Json, readJson, writeJson } from "../ui/json.js";
import { Badge } from "../ui/page.js";
import { useSettled } from "../ui/search.js";
import { Failed, Loading } from "../ui/states.js";
import { Failures } from "./failures.js";

type Outcome = { record: unknown } | { errors: Omit<FieldError, "code">[] };

/** On the server, which has the limits that stop an endless expression, and which is what a webhook will meet. */
async function extract(
  spec: unknown,
  input: unknown,
  headers: Texts["headers"],
  signal: AbortSignal,
): Promise<Outcome> {
  try {
    // Alone, since a batch is read with the ordinary limit on its size.
    const options = { signal, context: { skipBatch: true } };
    return { record: await client.extract.run.mutate({ spec: spec as Spec, input, headers }, options) };
  } catch (error) {
    const problem = problemOf(error);
    if (!problem || ![400, 413, 422].includes(problem.status)) throw error;
    return { errors: problem.errors ?? [{ path: "", message: problem.detail }] };
  }
}

interface EditorProps {
  label: string;
  text: string;
  onChange(text: string): void;
  mistake: string | undefined;
}

function Editor({ label, text, onChange, mistake }: EditorProps): ReactNode {
  const id = useId();
  return (
    <div className="pane">
      <label className="caption" htmlFor={id}>
        {label}
      </label>
      {/* The text is typed unseen, over a coloured copy of itself. */}
      <div className="editor">
        <pre className="json" aria-hidden="true">
          <Coloured text={`${text}\n`} />
        </pre>
        <textarea
          id={id}
          value={text}
          placeholder="Paste a JSON document"
          onChange={({ target }) => onChange(target.value)}
          aria-invalid={Boolean(mistake)}
          aria-describedby={`${id}-note`}
          spellCheck={false}
          autoCapitalize="none"
          autoCorrect="off"
        />
      </div>
      <p id={`${id}-note`} className="note bad" role="status">
        {mistake}
      </p>
    </div>
  );
}

export interface Texts {
  spec: string;
  sample: string;
  /** Those of the delivery that the sample came from. */
  headers?: Record<string, string>;
}

/** A spec and a sample side by side, and what the one makes of the other as they are typed. */
export function Playground({ texts, onChange }: { texts: Texts; onChange(texts: Texts): void }): ReactNode {
  const [specText, sampleText] = [useSettled(texts.spec), useSettled(texts.sample)];
  const spec = useMemo(() => readJson(specText), [specText]);
  const sample = useMemo(() => (sampleText.trim() ? readJson(sampleText) : undefined), [sampleText]);
  const ready = "value" in spec && sample && "value" in sample;
  const { data, error, refetch } = useQuery({
    queryKey: ["extract", specText, sampleText, texts.headers],
    queryFn: ready ? ({ signal }) => extract(spec.value, sample.value, texts.headers, signal) : skipToken,
    placeholderData: keepPreviousData,
    refetchOnWindowFocus: false,
    gcTime: 0,
    meta: { lasting: true },
  });
  const outcome = ready && !error ? data : undefined;
  const titleId = useId();

  function result(): ReactNode {
    if (!ready)
      return (
        <p className="vacant">
          {sample ? "Mend the JSON to see a result." : "Paste a sample to see a result."}
        </p>
      );
    if (error) return <Failed error={error} retry={refetch} />;
    if (!outcome) return <Loading />;
    return "record" in outcome ? (
      <Json text={writeJson(outcome.record)} />
    ) : (
      <Failures errors={outcome.errors} />
    );
  }

  return (
    <div className="playground">
      <Editor
        label="Spec"
        text={texts.spec}
        onChange={(spec) => onChange({ ...texts, spec })}
        mistake={spec.mistake}
      />
      <Editor
        label="Sample"
        text={texts.sample}
        onChange={(sample) => onChange({ ...texts, sample })}
        mistake={sample?.mistake}
      />
      <section className="pane" aria-labelledby={titleId}>
        <div className="caption">
          <h2 id={titleId}>Result</h2>
          <span role="status">
            {outcome &&
              ("record" in outcome ? (
                <Badge tone="good">Valid</Badge>
              ) : (
                <Badge tone="bad">
                  {outcome.errors.length === 1 ? "1 error" : `${outcome.errors.length} errors`}
                </Badge>
              ))}
          </span>
        </div>
        <div className="outcome">{result()}</div>
      </section>
    </div>
  );
}
