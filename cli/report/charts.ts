import { Failure } from "../errors";
import type { Query } from "../local/bigquery";
import type { Manifest } from "../stack";
import { type Html, html } from "./html";

const COLOURS = ["#2f6fb3", "#e08a2c", "#3d9970", "#b8475a", "#7a5fb0"];
const MAX_POINTS = 5000;

/** A canvas that carries its Chart.js configuration, or the reason that there is none. */
export async function chart(declared: Manifest["charts"][number], query: Query): Promise<Html> {
  const figure = (content: Html) => html`<figure><figcaption>${declared.title}</figcaption>${content}</figure>`;
  try {
    const { columns, rows } = await query(declared.sql);
    if (rows.length === 0) return figure(html`<p class="muted">No rows yet.</p>`);
    const texts = rows.slice(0, MAX_POINTS).map((row) => row.map((cell) => (cell === null ? null : String(cell))));
    const config = JSON.stringify(configOf(declared, columns, texts));
    const cut =
      rows.length > MAX_POINTS ? html`<p class="muted">The first ${MAX_POINTS} of ${rows.length} rows.</p>` : undefined;
    return figure(
      html`<div class="chart"><canvas role="img" aria-label="${declared.title}" data-chart="${config}"></canvas></div>${cut}`,
    );
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    return figure(html`<p class="refused">The chart's query failed: ${error.message}</p>`);
  }
}

function configOf(
  { type, secondAxis }: Manifest["charts"][number],
  [across, ...series]: readonly string[],
  rows: readonly (string | null)[][],
) {
  const number = (text?: string | null) => (text == null ? null : Number(text));
  const datasets = series.map((label, at) => ({
    label,
    data: rows.map((row) => (type === "scatter" ? { x: number(row[0]), y: number(row[at + 1]) } : number(row[at + 1]))),
    backgroundColor: COLOURS[at % COLOURS.length],
    borderColor: COLOURS[at % COLOURS.length],
    maxBarThickness: 64,
    ...(label === secondAxis && { type: "line", yAxisID: "second", order: -1 }),
  }));
  const titled = (text?: string) => ({ title: { display: text !== undefined, text } });
  const ticks = { format: { notation: "compact", maximumFractionDigits: 2 } };
  const first = series.filter((label) => label !== secondAxis);
  return {
    type,
    data: { labels: type === "scatter" ? undefined : rows.map((row) => row[0] ?? "null"), datasets },
    options: {
      animation: false,
      maintainAspectRatio: false,
      plugins: { legend: { display: series.length > 1 } },
      scales: {
        x: { ...titled(across), grid: { display: type === "scatter" } },
        y: { ...titled(first.length === 1 ? first[0] : undefined), beginAtZero: true, ticks },
        ...(secondAxis && {
          second: { ...titled(secondAxis), position: "right", beginAtZero: true, grid: { display: false } },
        }),
      },
    },
  };
}
