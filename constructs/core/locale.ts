/** What a locale tag says about numbers and dates. `lakeform new` reads a sample by the same rules as a pipeline. */

export function isLocale(tag: string): boolean {
  try {
    return Intl.NumberFormat.supportedLocalesOf(tag).length === 1;
  } catch {
    return false;
  }
}

export function localeOf(tag: string) {
  const decimal = new Intl.NumberFormat(tag).formatToParts(0.5).find((part) => part.type === "decimal");
  const order = new Intl.DateTimeFormat(tag).formatToParts(0).map((part) => part.type);
  return {
    tag,
    decimalMark: decimal?.value === "," ? "," : ".",
    dayFirst: order.indexOf("day") < order.indexOf("month"),
  };
}
