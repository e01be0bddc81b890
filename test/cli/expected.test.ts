import { clockFields } from "../../cli/expected/clock";
import { differenceOf, isEmpty } from "../../cli/expected/compare";
import { describeDifference } from "../../cli/expected/describe";
import { rowsIn } from "../../cli/expected/file";
import { sorted, typed } from "../../cli/expected/rows";
import { ROW_FORMATS } from "../../cli/row-formats";

const fieldsOf = (types) => Object.entries<string>(types).map(([name, type]) => ({ name, type }));
const FIELDS = fieldsOf({ id: "INTEGER", item: "STRING", weight: "FLOAT" });
const read = (rows, fields = FIELDS, separator = ",") => rowsIn({ path: "x.csv", separator, rows }, fields, true);
const differ = (expected, actual) => differenceOf(typed(FIELDS, expected).rows, typed(FIELDS, actual).rows);

const LIST = { type: "INTEGER", mode: "REPEATED" };
const RECORD = { type: "RECORD", fields: FIELDS };

test.each<[string | object, string | null, unknown, boolean]>([
  ["NUMERIC", "4.50", "4.5", true],
  ["NUMERIC", " +45E-1", "4.5", true],
  ["NUMERIC", "-0.0", "0", true],
  ["NUMERIC", "100", "10", false],
  ["NUMERIC", "12345678901234567890.123456789", "12345678901234567890.123456788", false],
  ["INTEGER", "9007199254740993", "9007199254740992", false],
  ["INTEGER", "007", "7", true],
  ["INTEGER", "", null, true],
  ["INTEGER", null, "0", false],
  ["STRING", "007", "7", false],
  ["STRING", "a ", "a", false],
  ["STRING", null, "", false],
  ["STRING", "NULL", null, false],
  ["STRING", "a\r\nb", "a\nb", true],
  ["STRING", "=1+1", "=1+1", true],
  ["STRING", "'=1+1", "=1+1", true],
  ["STRING", "'tis", "tis", false],
  ["FLOAT", "0.3", "0.30000000000000004", true],
  ["FLOAT", "6.333333333", "6.333333333333333", true],
  ["FLOAT", "0", "5.5e-17", true],
  ["FLOAT", "1e-15", "2e-15", false],
  ["FLOAT", "0.3", "0.300001", false],
  ["FLOAT", "nan", "NaN", true],
  ["FLOAT", "-inf", "Infinity", false],
  ["BOOLEAN", "TRUE", true, true],
  ["BOOLEAN", "0", null, false],
  ["DATE", "1/2/2024", "2024-02-01", true],
  ["TIME", "9:05", "09:05:00.000", true],
  ["DATETIME", "2024-01-31 13:45", "2024-01-31T13:45:00", true],
  ["TIMESTAMP", "2024-01-31 22:30:00.50-03:00", "2024-02-01T01:30:00.5Z", true],
  ["TIMESTAMP", "2024-01-31 00:00:00 UTC", "2024-01-31T00:00:00.000001Z", false],
  ["BYTES", "aGk", "aGk=", true],
  [LIST, "[1,2.0]", ["1", "2"], true],
  [LIST, "[2, 1]", ["1", "2"], false],
  [LIST, "[9007199254740993]", ["9007199254740992"], false],
  [LIST, null, [], true],
  [RECORD, '{"weight": 0.3, "id": 1}', { id: "1", item: null, weight: "0.30000000000000004" }, true],
  [RECORD, '{"item": "007"}', { id: null, item: "7", weight: null }, false],
])("in %j, whether %j is %j: %j", (type, written, actual, equal) => {
  const fields = [{ name: "value", type: "", ...(typeof type === "string" ? { type } : type) }];
  const difference = differenceOf(read([["value"], [written]], fields).rows, typed(fields, [[actual]]).rows);
  expect(isEmpty(difference)).toBe(equal);
});

test("the order of rows does not matter, even where noise changes it, and the number of copies does", () => {
  const [a, b] = [
    ["1", "a", "0.3"],
    ["1", "b", "0.3"],
  ];
  expect(isEmpty(differ([a, b, a], [b, ["1", "a", "0.30000000000000004"], a]))).toBe(true);
  expect(differ([a, a, b], [a, b, b])).toEqual({
    missing: typed(FIELDS, [a]).rows,
    unexpected: typed(FIELDS, [b]).rows,
  });
});

test("a file names any of the columns, in any order and case, as a spreadsheet saves them", () => {
  const { fields, rows } = read(
    [
      [" Weight", "id", null],
      ["1,5", "2", null],
    ],
    FIELDS,
    ";",
  );
  expect([fields.map(({ name }) => name), rows.join()]).toEqual([["weight", "id"], "1.5,2"]);
  expect(read([["id"]]).rows).toEqual([]);
});

test.each([
  [[], "The file has no header"],
  [[["itme"]], 'There is no column "itme". Did you mean item?'],
  [
    [
      ["id", null],
      ["1", "x"],
    ],
    'There is no column ""',
  ],
  [[["id", "ID"]], "the column id twice"],
  [[["id"], ["1"], ["1,000"]], 'Row 3, column id: "1,000" is not a valid INTEGER'],
  [[["day"], ["2024-02-30"]], "is not a valid DATE. Write 2024-01-31."],
  [[["list"], ["1|2"]], "is not a valid list"],
  [[["record"], ['{"di": 1}']], "with the fields id, item, weight"],
])("%j is an error", (rows, message) => {
  const fields = [...FIELDS, { name: "day", type: "DATE" }, { name: "list", ...LIST }, { name: "record", ...RECORD }];
  expect(() => read(rows, fields)).toThrow(message);
});

test.each(["=1+1", "'=1+1", "''-x", "'", " @a"])("the text %j reads back as it was written", (text) => {
  const written = ROW_FORMATS.csv({ columns: ["item"], rows: [[text]] }).split("\n");
  expect(read(written.map((line) => [line])).rows).toEqual([[text]]);
});

test("rows are written with null first, numbers by size, and text by its code", () => {
  const { rows } = typed(FIELDS.slice(0, 2), [
    ["10", "a"],
    ["9", "a"],
    ["9", "B"],
    [null, "z"],
  ]);
  expect(sorted(rows).map(String)).toEqual([",z", "9,B", "9,a", "10,a"]);
});

test("a changed row stands under the expected one, and a long difference ends with a count", () => {
  const columns = FIELDS.map(({ name }) => name);
  const changed = differ(
    [
      ["1", "", "2"],
      ["2", "ink", "3"],
    ],
    [
      ["7", "pen", "9"],
      ["1", null, "2"],
    ],
  );
  expect(describeDifference(columns, changed)).toEqual([
    "          id  item   weight",
    'expected  1   ""     2',
    "actual    1   NULL   2       <- item",
    'expected  2   "ink"  3',
    'actual    7   "pen"  9',
  ]);
  const many = (count, item) => Array.from({ length: count }, (_, id) => [String(id), item, "1"]);
  const lines = describeDifference(columns, differ(many(25, "a"), many(11, "b")));
  expect([lines.length, lines.at(-1)]).toEqual([22, "and 15 more expected rows, and 1 more actual row"]);
});

test("the columns that hold the run's time are found, and a table's own dates are not", () => {
  const run = { from: Date.parse("2030-05-05T01:00:00.5Z"), to: Date.parse("2030-05-05T01:02:00Z") };
  const clocks = (types, ...rows) => clockFields(typed(fieldsOf(types), rows), run).map(({ name }) => name);
  const [now, old] = ["2030-05-05T01:00:00Z", "2024-01-01T00:00:00Z"];
  const types = { loaded: "TIMESTAMP", local_day: "DATE", sold: "DATE", never: "TIMESTAMP" };
  expect(clocks(types, [now, "2030-05-04", "2030-05-05", null], [old, null, "2024-01-01", null])).toEqual([
    "loaded",
    "local_day",
  ]);
  const history = { valid_from: "TIMESTAMP", valid_to: "TIMESTAMP" };
  expect(clocks(history, [now, null])).toEqual(["valid_from", "valid_to"]);
  expect(clocks(history)).toEqual(["valid_from", "valid_to"]);
  expect(clocks(history, [old, null])).toEqual([]);
});
