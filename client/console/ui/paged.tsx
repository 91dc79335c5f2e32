import type { InfiniteData, UseInfiniteQueryResult } from "@tanstack/react-query";
import { type ReactNode, useEffect, useRef } from "react";
import { messageOf } from "../api.js";
import { Loaded, Notice } from "./states.js";

type PagedQuery<Item> = UseInfiniteQueryResult<InfiniteData<{ items: Item[] }, unknown>, unknown>;

/** Fetches the next page when it scrolls into view. It is a button too, for the keyboard and after a failure. */
function More({ query }: { query: PagedQuery<unknown> }): ReactNode {
  const { fetchNextPage, isFetching, isError } = query;
  const button = useRef<HTMLButtonElement>(null);
  useEffect(() => {
    if (!button.current || isFetching || isError) return;
    const observer = new IntersectionObserver(
      (entries) => entries.at(-1)?.isIntersecting && fetchNextPage(),
      {
        rootMargin: "200px",
      },
    );
    observer.observe(button.current);
    return () => observer.disconnect();
  }, [fetchNextPage, isFetching, isError]);
  return (
    <button
      ref={button}
      type="button"
      className="button quiet more"
      onClick={() => fetchNextPage({ cancelRefetch: false })}
    >
      {query.isFetchingNextPage ? "Loading…" : "Show more"}
    </button>
  );
}

interface PagedProps<Item> {
  query: PagedQuery<Item>;
  empty: ReactNode;
  children(items: Item[]): ReactNode;
}

/** A list that scrolls without end. */
export function Paged<Item>({ query, empty, children }: PagedProps<Item>): ReactNode {
  return (
    <Loaded query={query}>
      {({ pages }) => {
        const items = pages.flatMap((page) => page.items);
        return (
          <>
            {items.length > 0 ? children(items) : empty}
            {query.isError && <Notice tone="bad">{messageOf(query.error)}</Notice>}
            {query.hasNextPage && <More query={query} />}
          </>
        );
      }}
    </Loaded>
  );
}
