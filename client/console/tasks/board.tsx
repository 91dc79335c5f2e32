import { keepPreviousData, useInfiniteQuery } from "@tanstack/react-query";
import { useSubscription } from "@trpc/tanstack-react-query";
import {
  type DragEvent,
  type ReactNode,
  useEffect,
  useId,
  useRef,
  useState,
  useSyncExternalStore,
} from "react";
import { api, client, PAGED, queryClient, recheckSession } from "../api.js";
import { useFilter } from "../location.js";
import { useSession } from "../session.js";
import { Icon, IconButton } from "../ui/icon.js";
import { Badge, Page } from "../ui/page.js";
import { Paged } from "../ui/paged.js";
import { Search, useSettled } from "../ui/search.js";
import { Time } from "../ui/time.js";
import { useAction } from "../ui/toasts.js";
import { STATUSES, type Status, type Task, TaskDialog, TITLES } from "./task-dialog.js";

const DRAG_TYPE = "application/x-mortise-task";
const GATHER_MS = 200;

interface Edits {
  open(task: Task): void;
  move(id: string, status: Status): void;
}

function watchVisibility(changed: () => void): () => void {
  document.addEventListener("visibilitychange", changed);
  return () => document.removeEventListener("visibilitychange", changed);
}

/** Follows the server's events, and gives the state of the connection. A burst of them fetches the lists once. */
function useLiveTasks(): string {
  // Over HTTP/1.1 a browser has six connections to a server, which the streams of hidden tabs would use up.
  const visible = useSyncExternalStore(watchVisibility, () => !document.hidden);
  const waiting = useRef<ReturnType<typeof setTimeout>>(undefined);
  useEffect(() => () => clearTimeout(waiting.current), []);
  async function fetchLists(): Promise<void> {
    // A fetch that is under way may have read before the event, so it is waited for and not trusted.
    const lists = api.tasks.list.pathFilter();
    if (queryClient.isFetching(lists) > 0) {
      waiting.current = setTimeout(fetchLists, GATHER_MS);
      return;
    }
    waiting.current = undefined;
    await queryClient.invalidateQueries(lists);
  }
  const { status } = useSubscription(
    api.tasks.onChange.subscriptionOptions(undefined, {
      enabled: visible,
      onData() {
        waiting.current ??= setTimeout(fetchLists, GATHER_MS);
      },
      onError: recheckSession,
    }),
  );
  return status;
}

function TaskCard({ task, edits }: { task: Task; edits: Edits | undefined }): ReactNode {
  const { id, title, description, status, updatedAt } = task;
  const mover = (icon: "left" | "right", step: number) => {
    const to = STATUSES[STATUSES.indexOf(status) + step];
    return (
      to &&
      edits && (
        <IconButton
          icon={icon}
          label={`Move “${title}” to ${TITLES[to]}`}
          onClick={() => edits.move(id, to)}
        />
      )
    );
  };
  return (
    <li
      className="task"
      draggable={Boolean(edits)}
      onDragStart={({ dataTransfer }) => dataTransfer.setData(DRAG_TYPE, id)}
    >
      <h3>
        {edits ? (
          <button type="button" onClick={() => edits.open(task)}>
            {title}
          </button>
        ) : (
          title
        )}
      </h3>
      {description && <p className="soft">{description}</p>}
      <div className="note">
        <Time value={updatedAt} />
        {mover("left", -1)}
        {mover("right", 1)}
      </div>
    </li>
  );
}

function Column({ status, q, edits }: { status: Status; q: string; edits: Edits | undefined }): ReactNode {
  const tasks = useInfiniteQuery({
    ...api.tasks.list.infiniteQueryOptions({ status, q: q || undefined, sortBy: "updatedAt" }, PAGED),
    placeholderData: keepPreviousData,
  });
  const titleId = useId();
  const [over, setOver] = useState(false);
  function onDragOver(event: DragEvent): void {
    if (!event.dataTransfer.types.includes(DRAG_TYPE)) return;
    event.preventDefault();
    setOver(true);
  }
  function onDrop({ dataTransfer }: DragEvent): void {
    setOver(false);
    const id = dataTransfer.getData(DRAG_TYPE);
    if (!tasks.data?.pages.some(({ items }) => items.some((task) => task.id === id))) edits?.move(id, status);
  }
  return (
    <section
      className="column"
      aria-labelledby={titleId}
      data-status={status}
      data-over={over}
      onDragOver={onDragOver}
      onDragLeave={() => setOver(false)}
      onDrop={onDrop}
    >
      <div className="row">
        <h2 id={titleId} tabIndex={-1}>
          {TITLES[status]}
        </h2>
        <span className="soft">{tasks.data?.pages[0]?.total?.toLocaleString()}</span>
      </div>
      <Paged query={tasks} empty={<p className="vacant">{q ? "No task matches" : "No tasks here"}</p>}>
        {(items) => (
          <ul>
            {items.map((task) => (
              <TaskCard key={task.id} task={task} edits={edits} />
            ))}
          </ul>
        )}
      </Paged>
    </section>
  );
}

export function Board(): ReactNode {
  const [q, setQ] = useFilter("q");
  const search = useSettled(q).trim();
  const connection = useLiveTasks();
  const [editing, setEditing] = useState<Task | "new">();
  const board = useRef<HTMLDivElement>(null);
  const act = useAction();
  const edits: Edits | undefined = useSession().permissions.includes("tasks:write")
    ? {
        open: setEditing,
        move(id, status) {
          // The card's button is about to go, so the keyboard follows the card to its new column.
          board.current
            ?.querySelector<HTMLElement>(`[data-status=${status}] h2`)
            ?.focus({ preventScroll: true });
          act(() => client.tasks.update.mutate({ id, status }), `Moved to ${TITLES[status]}`);
        },
      }
    : undefined;
  return (
    <Page
      title="Tasks"
      about="Your own list. A change made anywhere shows here at once."
      actions={
        edits && (
          <button type="button" className="button primary" onClick={() => setEditing("new")}>
            <Icon name="plus" /> New task
          </button>
        )
      }
    >
      <div className="filters">
        <Search label="Search tasks" value={q} onChange={setQ} />
        <p role="status">
          {connection === "pending" ? (
            <Badge tone="good">Live</Badge>
          ) : (
            <Badge>{connection === "connecting" ? "Connecting…" : "Not live"}</Badge>
          )}
        </p>
      </div>
      <div ref={board} className="board">
        {STATUSES.map((status) => (
          <Column key={status} status={status} q={search} edits={edits} />
        ))}
      </div>
      {editing && (
        <TaskDialog task={editing === "new" ? undefined : editing} onClose={() => setEditing(undefined)} />
      )}
    </Page>
  );
}
