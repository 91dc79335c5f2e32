import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { api } from "./api.js";
import icon from "./icon.svg";

/** The name that the app gave itself. */
function useAppTitle(): string {
  return useQuery(api.auth.status.queryOptions(undefined, { enabled: false })).data?.title ?? "Console";
}

export function Brand(): ReactNode {
  return (
    <p className="brand">
      <img src={icon} alt="" width={26} height={26} />
      {useAppTitle()}
    </p>
  );
}

export function Title({ of }: { of: string }): ReactNode {
  return <title>{`${of} · ${useAppTitle()}`}</title>;
}
