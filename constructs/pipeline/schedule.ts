import { check, checkName } from "../core/check";

const CRON = /^(@(hourly|daily|weekly|monthly|yearly)|[\d*,/-]+ [\d*,/-]+( [\w*,/#?-]+){3})$/;
const FIELDS = [
  { name: "minute", first: 0, last: 59, words: /^$/ },
  { name: "hour", first: 0, last: 23, words: /^$/ },
  { name: "day", first: 1, last: 31, words: /^(l|w|lw)$/i },
  { name: "month", first: 1, last: 12, words: /^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)$/i },
  { name: "weekday", first: 0, last: 7, words: /^(l|sun|mon|tue|wed|thu|fri|sat)$/i },
];

/** Refuses an invalid cron expression, which would otherwise fail only in the cloud, at every five-minute check. */
export function checkSchedule(where: string, schedule: string): void {
  checkName(where, "the schedule", schedule, CRON, 'a cron expression, such as "0 4 * * *"');
  if (schedule.startsWith("@")) return;
  const parts = schedule.split(" ");
  check(!/\/0+\b/.test(schedule), where, `the schedule "${schedule}" has a step of 0. Use 1 or more.`);
  for (const [index, { name, first, last, words }] of FIELDS.entries()) {
    const values = parts[index]?.replace(/[/#]\d+/g, "").match(/\d+|[a-z_]+/gi) ?? [];
    const wrong = values.find((value) => !words.test(value) && !(Number(value) >= first && Number(value) <= last));
    check(!wrong, where, `the schedule "${schedule}" has the ${name} ${wrong}. Use ${first} to ${last}.`);
  }
}

/** Refuses a time zone that Python would not find. JavaScript accepts more spellings, such as the wrong letter case. */
export function checkTimeZone(where: string, timeZone: string): void {
  const remedy = 'a name from the tz database, such as "America/Sao_Paulo"';
  checkName(where, "the timeZone", timeZone, /^(UTC|[A-Z][a-z]+(\/[A-Z][\w+-]+)+)$/, remedy);
  let known: string | undefined;
  try {
    known = new Intl.DateTimeFormat("en", { timeZone }).resolvedOptions().timeZone;
  } catch {
    // The check below says so.
  }
  const isMisspelt = known !== timeZone && known?.toLowerCase() === timeZone.toLowerCase();
  check(known && !isMisspelt, where, `the timeZone "${timeZone}" is unknown. Use ${remedy}.`);
}
