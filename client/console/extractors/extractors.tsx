import { useInfiniteQuery } from "@tanstack/react-query";
import type { Spec } from "mortise/extract";
import { extractorSchemas } from "mortise/shared";
import { type ReactNode, useState } from "react";
import { api, client, PAGED } from "../api.js";
import { navigate, useLocation } from "../location.js";
import { useSession } from "../session.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import { readJson } from "../ui/json.js";
import { Page, Tabs } from "../ui/page.js";
import { Paged } from "../ui/paged.js";
import { Empty } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { toast } from "../ui/toasts.js";
import { EXAMPLE_SAMPLE, EXAMPLE_SPEC } from "./example.js";
import { SavedExtractor } from "./extractor.js";
import { Playground, type Texts } from "./playground.js";

const TABS = [
  { path: "/extractors", title: "Playground" },
  { path: "/extractors/saved", title: "Saved" },
];

function Saved(): ReactNode {
  const extractors = useInfiniteQuery(api.extractors.list.infiniteQueryOptions({}, PAGED));
  const empty = (
    <Empty icon="extract" title="No extractors yet">
      <p>Save a spec from the playground, and it gets an address that takes webhook deliveries.</p>
    </Empty>
  );
  return (
    <div className="card flush">
      <Paged query={extractors} empty={empty}>
        {(rows) => (
          <Table
            label="Extractors"
            rows={rows}
            columns={[
              { title: "Name", cell: ({ id, name }) => <a href={`#/extractors/${id}`}>{name}</a> },
              { title: "Fields", cell: ({ spec }) => Object.keys(spec.fields).join(", ") },
              { title: "Version", cell: ({ version }) => version },
              { title: "Changed", cell: ({ updatedAt }) => <Time value={updatedAt} /> },
            ]}
          />
        )}
      </Paged>
    </div>
  );
}

export function Extractors(): ReactNode {
  const { path } = useLocation();
  const [, , id, tab] = path.split("/");
  const [texts, setTexts] = useState<Texts>({ spec: EXAMPLE_SPEC, sample: EXAMPLE_SAMPLE });
  const [saving, setSaving] = useState<Spec>();
  const mayWrite = useSession().permissions.includes("extractors:write");
  if (id && id !== "saved") return <SavedExtractor key={id} id={id} tab={tab} />;

  function askForName(): void {
    const spec = readJson(texts.spec);
    if ("value" in spec) setSaving(spec.value as Spec);
    else toast(`The spec is not JSON. ${spec.mistake}`, "bad");
  }
  return (
    <Page
      title="Extractors"
      about="Say in jq what each field is, and get a checked record from any JSON."
      actions={
        mayWrite &&
        !id && (
          <button type="button" className="button primary" onClick={askForName}>
            Save as extractor
          </button>
        )
      }
    >
      <Tabs label="Extractors" current={path} tabs={TABS} />
      {id ? <Saved /> : <Playground texts={texts} onChange={setTexts} />}
      {saving !== undefined && (
        <FormDialog
          title="Save as extractor"
          schema={extractorSchemas.create.pick({ name: true })}
          submit="Save"
          onSubmit={async ({ name }) => {
            const saved = await client.extractors.create.mutate({ name, spec: saving });
            setSaving(undefined);
            navigate(`/extractors/${saved.id}`);
          }}
          onClose={() => setSaving(undefined)}
        >
          <Field
            name="name"
            label="Name"
            hint="It gets an address that takes webhook deliveries."
            autoComplete="off"
          />
        </FormDialog>
      )}
    </Page>
  );
}
