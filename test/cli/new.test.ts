import { declarationOf } from "../../cli/scaffold/declaration";
import { localeOf } from "../../cli/stack";

test.each([
  ["en-US", ".", false],
  ["pt-BR", ",", true],
  ["de-CH", ".", true],
  ["ja-JP", ".", false],
  ["ar-EG", ".", true],
])("a proposal is tried under the conventions of %s", (tag, decimalMark, dayFirst) => {
  expect(localeOf(tag)).toEqual({ tag, decimalMark, dayFirst });
});

test("each kind of file gets its columns, an input and a table", () => {
  const score = { name: "score", type: "INTEGER", headings: ['"Score" %'], nulls: ["NA", "\\N"], mayBeAbsent: true };
  const inputs = [
    { name: "marks", format: "csv", patterns: ["*.csv", "*.txt"], columns: [score], options: { footerRows: 1 } },
    { name: "table", format: "excel", patterns: ["*.xlsx"], columns: [{ name: "at", type: "DATETIME" }] },
  ];
  const text = declarationOf({ name: "a", identifier: "aPipeline", library: "lakeform", locale: "en-US", inputs });
  expect(text).toContain('import { csv, datetime, excel, integer, pipeline, table } from "lakeform";');
  expect(text).toContain('score: integer().heading("\\"Score\\" %").nulls("NA", "\\\\N").mayBeAbsent(),');
  expect(text).toContain('marks: csv(["*.csv", "*.txt"], marksColumns, { footerRows: 1 }),');
  expect(text).toContain('table: table({ columns: tableColumns, write: "append" }),');
});
