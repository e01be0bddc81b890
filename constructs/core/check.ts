import { Token } from "cdktf";
import type { IConstruct } from "constructs";
import { nearest } from "./text";

/** A mistake in what the user declared. The message gives the bad value and the remedy. */
export class DeclarationError extends Error {
  constructor(where: IConstruct | string, problem: string) {
    super(`${typeof where === "string" ? where : where.node.path}: ${problem}`);
    this.name = "DeclarationError";
  }
}

export function check(holds: unknown, where: IConstruct | string, problem: string): asserts holds {
  if (!holds) throw new DeclarationError(where, problem);
}

/** Refuses a name that does not match `form`. A token passes, since only Terraform will know its value. */
export function checkName(where: IConstruct | string, what: string, name: string, form: RegExp, remedy: string): void {
  const fits = typeof name === "string" && (Token.isUnresolved(name) || form.test(name));
  check(fits, where, `${what} ${JSON.stringify(name)} is not valid. Use ${remedy}.`);
}

/** Refuses a name that is not an RFC 1035 label of up to `length` characters, as most of Google's resources need. */
export function checkResourceName(where: IConstruct, what: string, name: string, length: number): void {
  const form = new RegExp(`^[a-z]([a-z0-9-]{0,${length - 2}}[a-z0-9])?$`);
  checkName(where, what, name, form, `up to ${length} lowercase letters, digits and dashes`);
}

export function checkOneOf(where: IConstruct | string, what: string, value: string, known: readonly string[]): void {
  const remedy = known.length > 0 ? `Use one of: ${known.join(", ")}.` : "None is declared.";
  check(known.includes(value), where, `${what} ${JSON.stringify(value)} is unknown. ${remedy}`);
}

/** Returns `known[name]`, and refuses an unknown name. */
export function lookUp<T>(
  where: IConstruct | string,
  what: string,
  name: string,
  known: Readonly<Record<string, T>>,
): T {
  checkOneOf(where, what, name, Object.keys(known));
  return known[name] as T;
}

export function checkRange(where: IConstruct | string, what: string, value: number, min: number, max: number): void {
  const fits = Number.isInteger(value) && value >= min && value <= max;
  check(fits, where, `${what} is ${value}. Use a whole number from ${min} to ${max}.`);
}

type Words<Text> = Text extends `${infer Word} ${infer Rest}` ? Word | Words<Rest> : Text;
type KeysOf<T> = T extends unknown ? keyof T : never;

/** The names of a type's options, given with spaces between them. It is a compile error to leave one out. */
export const optionsOf =
  <T>() =>
  <Text extends string>(names: Text & ([KeysOf<T>] extends [Words<Text>] ? unknown : never)): readonly string[] =>
    names.split(" ");

export function checkOptions(where: string, options: object | undefined, known: readonly string[]): void {
  const unknown = Object.keys(options ?? {}).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const meant = nearest(unknown, known);
  const remedy = meant ? `Did you mean ${meant}?` : `Use one of: ${known.join(", ")}.`;
  throw new DeclarationError(where, `the option ${JSON.stringify(unknown)} is unknown. ${remedy}`);
}
