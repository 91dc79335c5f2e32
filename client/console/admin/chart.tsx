import { type KeyboardEvent, type PointerEvent, type ReactNode, useState } from "react";

export interface Series {
  name: string;
  /** A class of chart.css, which gives the colour. */
  tone: string;
  values: readonly (number | null)[];
}

interface ChartProps {
  title: string;
  /** One for each value of a series. */
  labels: readonly string[];
  series: readonly Series[];
  /** Bars are stacked; lines are drawn over each other. */
  shape: "bars" | "lines";
  format(value: number): string;
}

/** The least of 2, 4, 6, 10, 20 and so on that holds `most`, so that half of it is a round number too. */
function roundUp(most: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(most, 1)));
  return ([2, 4, 6, 10].find((step) => step * unit >= most) ?? 10) * unit;
}

const sumAt = (series: readonly Series[], index: number): number =>
  series.reduce((sum, { values }) => sum + (values[index] ?? 0), 0);

function barsPath({ values }: Series, below: readonly Series[], top: number): string {
  return values
    .map((value, x) => (value ? `M${x + 0.15} ${top - sumAt(below, x)}v${-value}h.7v${value}z` : ""))
    .join("");
}

/** A minute with no value breaks the line. */
function linePath({ values }: Series, top: number): string {
  return values
    .map((value, x) =>
      value === null ? "" : `${typeof values[x - 1] === "number" ? "L" : "M"}${x + 0.5} ${top - value}`,
    )
    .join("");
}

/** Marks each value that stands alone, and so is on no line. */
function dotsPath({ values }: Series, top: number): string {
  const alone = (x: number): boolean => typeof (values[x - 1] ?? values[x + 1]) !== "number";
  return values
    .map((value, x) => (value !== null && alone(x) ? `M${x + 0.5} ${top - value}h0` : ""))
    .join("");
}

/** The legend shows the values of one point in time, which the pointer or the arrow keys choose. */
export function Chart({ title, labels, series, shape, format }: ChartProps): ReactNode {
  const last = labels.length - 1;
  const [chosen, setChosen] = useState<number>();
  const at = chosen ?? last;
  const heights =
    shape === "bars"
      ? labels.map((_, x) => sumAt(series, x))
      : series.flatMap(({ values }) => values.map(Number));
  const top = roundUp(Math.max(...heights));
  const readings = series.map(({ name, tone, values }) => {
    const value = values[at];
    return { name, tone, text: typeof value === "number" ? format(value) : "none" };
  });

  const choose = (index: number): void => setChosen(Math.max(0, Math.min(last, index)));
  function onPointerMove({ clientX, currentTarget }: PointerEvent): void {
    const { left, width } = currentTarget.getBoundingClientRect();
    choose(Math.floor(((clientX - left) / width) * labels.length));
  }
  function onKeyDown(event: KeyboardEvent): void {
    const next = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: last }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    choose(next);
  }

  return (
    <section className="card chart" aria-label={title}>
      <div className="row spread">
        <h2>{title}</h2>
        <ul className="legend">
          <li>{labels[at]}</li>
          {readings.map(({ name, tone, text }) => (
            <li key={name} className={tone}>
              {name} <strong>{text}</strong>
            </li>
          ))}
        </ul>
      </div>
      <div className="plot">
        <div className="scale" aria-hidden="true">
          {[top, top / 2, 0].map((value) => (
            <span key={value}>{format(value)}</span>
          ))}
        </div>
        <div
          role="slider"
          tabIndex={0}
          aria-label={`${title}: the minute shown`}
          aria-valuemin={0}
          aria-valuemax={last}
          aria-valuenow={at}
          aria-valuetext={`${labels[at]}: ${readings.map(({ name, text }) => `${name} ${text}`).join(", ")}`}
          onKeyDown={onKeyDown}
          onPointerMove={onPointerMove}
          onPointerLeave={() => setChosen(undefined)}
          onBlur={() => setChosen(undefined)}
        >
          <svg viewBox={`0 0 ${labels.length} ${top}`} preserveAspectRatio="none" aria-hidden="true">
            {chosen !== undefined && <rect className="cursor" x={at} width={1} height={top} />}
            <path className="rules" d={[0, top / 2, top].map((y) => `M0 ${y}H${labels.length}`).join("")} />
            {series.map((one, index) => (
              <g key={one.name} className={one.tone}>
                <path
                  className={shape}
                  d={shape === "bars" ? barsPath(one, series.slice(0, index), top) : linePath(one, top)}
                />
                {shape === "lines" && <path className="lines dots" d={dotsPath(one, top)} />}
              </g>
            ))}
          </svg>
        </div>
        <div className="times" aria-hidden="true">
          {[0, Math.round(last / 2), last].map((index) => (
            <span key={index}>{labels[index]}</span>
          ))}
        </div>
      </div>
    </section>
  );
}
