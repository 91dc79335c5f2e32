import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { api, type Outputs } from "../api.js";
import { Page } from "../ui/page.js";
import { Loaded } from "../ui/states.js";
import { duration, Time } from "../ui/time.js";
import { Chart } from "./chart.js";

type Stats = Outputs["admin"]["stats"];

const POLL_MS = 10_000;

const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
const count = (value: number): string => value.toLocaleString();

function Figures({ minutes }: Pick<Stats, "minutes">): ReactNode {
  const total = (key: "calls" | "clientErrors" | "serverErrors") =>
    minutes.reduce((sum, minute) => sum + minute[key], 0);
  const slowest = Math.max(...minutes.map(({ p95 }) => p95 ?? -1));
  const figures = {
    Calls: count(total("calls")),
    "Refused (4xx)": count(total("clientErrors")),
    "Failed (5xx)": count(total("serverErrors")),
    "Highest p95": slowest < 0 ? "None" : duration(slowest),
  };
  return (
    <dl className="figures">
      {Object.entries(figures).map(([name, value]) => (
        <div key={name} className="card">
          <dt className="soft">{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Traffic(): ReactNode {
  const stats = useQuery(api.admin.stats.queryOptions(undefined, { refetchInterval: POLL_MS }));
  return (
    <Page title="Traffic" about="Calls, errors and latency in the last hour, by the minute.">
      <Loaded query={stats}>
        {({ minutes, instance, startedAt }) => {
          const labels = minutes.map(({ start }) => clock.format(new Date(start)));
          return (
            <>
              <Figures minutes={minutes} />
              <Chart
                title="Calls"
                shape="bars"
                labels={labels}
                format={count}
                series={[
                  {
                    name: "Succeeded",
                    tone: "good",
                    values: minutes.map((minute) => minute.calls - minute.clientErrors - minute.serverErrors),
                  },
                  { name: "Refused", tone: "warn", values: minutes.map((minute) => minute.clientErrors) },
                  { name: "Failed", tone: "bad", values: minutes.map((minute) => minute.serverErrors) },
                ]}
              />
              <Chart
                title="Latency"
                shape="lines"
                labels={labels}
                format={duration}
                series={[
                  { name: "p50", tone: "good", values: minutes.map(({ p50 }) => p50) },
                  { name: "p95", tone: "blue", values: minutes.map(({ p95 }) => p95) },
                  { name: "p99", tone: "warn", values: minutes.map(({ p99 }) => p99) },
                ]}
              />
              <p className="note">
                Counted by the instance {instance} alone, which started <Time value={startedAt} />.
              </p>
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}
