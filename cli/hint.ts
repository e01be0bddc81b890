import { nearest } from "./stack";

/** What to say after a name that does not exist: the name that was probably meant, or else all the names. */
export function hintFor(typed: string, known: readonly string[]): string {
  const meant = nearest(typed, known);
  return meant ? `Did you mean ${meant}?` : `There are: ${known.join(", ")}`;
}
