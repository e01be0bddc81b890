/** Turns what a failed app printed into a message about the user's own code. */
import { lastLines } from "./processes";

/** What Node and the compiler print around an error, which would push the error itself out of sight. */
const NOISE = [
  /^(node:|.*node_modules).*:\d+\n.*\n *\^+\n/gm,
  /^\s+at .*(node_modules|node:|bin\/register\.js).*\n/gm,
  /^Stack backtrace:\n(\s+\d+: .*\n|\s+at .*\n)*/gm,
  /^ {2}code: '\w+'[\s\S]*?^\}\n/m,
  /^Node\.js v.*\n/m,
];

export function explained(stderr: string): string {
  const mistake = /^DeclarationError: (.+)$/m.exec(stderr)?.[1];
  if (mistake) return mistake;
  const shown = NOISE.reduce((text, noise) => text.replace(noise, ""), stderr).replace(/\n{3,}/g, "\n\n");
  const undefinedName = /^ReferenceError: (\w+) is not defined$/m.exec(stderr)?.[1];
  const hint = undefinedName ? `\nIf ${undefinedName} is Lakeform's, add it to the file's import.` : "";
  return `The app failed, so the project could not be synthesized:\n${lastLines(shown.trim(), 25)}${hint}`;
}
