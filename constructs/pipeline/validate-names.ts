/** Refuses a `{{ name }}` that matches no table or view, and gives its position in the user's SQL. */
import { DeclarationError } from "../core/check";
import { nearest } from "../core/text";
import { referencesIn } from "../sql";
import type { PipelineDeclaration } from "./declaration";
import { LEDGER } from "./ledger";
import { type Lineage, TOUCHED } from "./lineage";
import { placeIn } from "./sql-sources";

const relationsOf = ({ tables, views }: PipelineDeclaration) => Object.keys({ ...tables, ...views, [LEDGER]: true });

export function validateNames({ declaration, upstream, sources }: Lineage): void {
  const own = Object.keys({ ...declaration.tables, ...declaration.views, ...declaration.externals });
  const qualified = [declaration, ...upstream.map((each) => each.declaration)].flatMap((each) =>
    relationsOf(each).map((name) => `${each.name}.${name}`),
  );
  const known = [...own, LEDGER, ...qualified];
  for (const source of sources) {
    const unknown = referencesIn(source.text).find((name) => !known.includes(name) && !name.startsWith(TOUCHED));
    if (unknown === undefined) continue;
    const meant = nearest(unknown, known);
    const remedy = meant ? `Did you mean ${meant}?` : `Use one of: ${own.join(", ")}, or pipeline.table.`;
    const place = placeIn(declaration.name, source, source.text.search(new RegExp(`\\{\\{\\s*${unknown}\\s*\\}\\}`)));
    throw new DeclarationError(place, `the reference "${unknown}" is unknown. ${remedy}`);
  }
}
