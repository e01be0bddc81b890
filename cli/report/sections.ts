/** A pipeline's part of the page. */
import { Failure } from "../errors";
import type { Query } from "../local/bigquery";
import { counted } from "../terminal";
import { type Batch, batchList, recentBatches, rowsChart } from "./batches";
import type { CatalogColumn, CatalogPipeline, Entry } from "./catalog";
import { chart } from "./charts";
import { type Html, html } from "./html";

/** Where the report's rows come from: this machine or a deployed environment. */
export interface Place {
  readonly title: string;
  readonly query: Query;
  /** BigQuery counts a table's rows for free, and bills for a view's. */
  readonly countsViews: boolean;
}

export async function pipelineSection({ manifest, entries }: CatalogPipeline, place: Place): Promise<Html> {
  const batches = await recentBatches(manifest, place.query).catch(problemOf);
  const [charts, shown]: [Html[], Html[]] = [[], []];
  for (const declared of manifest.charts) charts.push(await chart(declared, place.query));
  for (const entry of entries) shown.push(await entryDetails(entry, Array.isArray(batches) ? batches : [], place));
  return html`<section id="${manifest.name}" class="pipeline">
<h2>${manifest.name}</h2><p class="muted">${manifest.description}</p>
${shown}
<div class="grid">${charts}<div><h3>Recent batches</h3>${Array.isArray(batches) ? batchList(batches) : batches}</div></div>
</section>`;
}

function problemOf(error: unknown): Html {
  if (!(error instanceof Failure)) throw error;
  return html`<p class="refused">${error.message}</p>`;
}

async function entryDetails(entry: Entry, batches: readonly Batch[], { query, countsViews }: Place): Promise<Html> {
  const { name, id, isView, description, rules, sql, columns } = entry;
  const count = ({ rows }: Awaited<ReturnType<Query>>) => counted(Number(rows[0]?.[0]), "row");
  const size = isView && !countsViews ? "" : await query(`SELECT COUNT(*) FROM \`${id}\``).then(count, problemOf);
  const [kind, bars] = [isView ? "view" : "table", rowsChart(name.split(".")[1] as string, batches)];
  return html`<details id="${name}" class="entry">
<summary><span><span class="tag ${kind}">${kind}</span> <code>${name}</code> ${columns.some(({ isPersonal }) => isPersonal) ? PERSONAL : ""}</span><span class="muted">${bars} ${typeof size === "string" ? size : "cannot be read"}</span></summary>
${typeof size === "string" ? "" : size}<p>${description}</p><ul>${rules.map((rule) => html`<li>${rule}</li>`)}</ul>
<div class="wide"><table><tr><th>Column</th><th>Type</th><th>Comes from</th><th></th></tr>${columns.map(columnRow)}</table></div>
${sql === undefined ? "" : html`<pre>${sql.trim()}</pre>`}</details>`;
}

const PERSONAL = html`<span class="tag personal">personal</span>`;

function columnRow({ path, type, description, isPersonal, origins }: CatalogColumn): Html {
  const from = origins.map(({ text, table }) => (table ? html`<a href="#${table}">${text}</a> ` : html`${text} `));
  return html`<tr data-column="${path}"><td><code>${path}</code> ${isPersonal ? PERSONAL : ""}</td><td class="muted">${type}</td><td>${from}</td><td>${description}</td></tr>`;
}
