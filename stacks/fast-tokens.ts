/** Two shortcuts through CDKTF's handling of tokens, which would otherwise take most of a synthesis. */
import { type ResolveOptions, Tokenization } from "cdktf";

const resolveInFull = Tokenization.resolve;

/** Matches each way in which CDKTF writes a token into a string. A number token prints as `-1.8…e+289`. */
const MAY_HOLD_TOKEN = /TfToken\[|e\+2\d\d|Map Token Value/;

/**
 * Stops CDKTF from capturing a stack trace for every token, and from resolving values that hold no token.
 *
 * The output is the same. CDKTF shows a token's trace only when a lazy value throws. LAKEFORM_TRACES=1 turns both off.
 */
export function speedUpTokens(): void {
  if (process.env.LAKEFORM_TRACES) return;
  require("cdktf/lib/tokens/private/stack-trace").captureStackTrace = () => [];
  Tokenization.resolve = (value, options) => {
    try {
      return resolveTokensOnly(value, options);
    } catch {
      // CDKTF's error gives the path to the bad value only if CDKTF walked that path itself.
      return resolveInFull(value, options);
    }
  };
}

/** CDKTF builds a context for every key and value, three times over. This hands it only the parts that may be tokens. */
function resolveTokensOnly(value: unknown, options: ResolveOptions): unknown {
  if (isLiteral(value)) return value;
  // An array with a token among its strings or numbers may stand for a whole list, so CDKTF must see all of it.
  if (Array.isArray(value) && value.every((item) => isLiteral(item) || typeof item === "object")) {
    return value.map((item) => resolveTokensOnly(item, options)).filter((item) => item !== undefined);
  }
  if (!isPlainObject(value)) return resolveInFull(value, options);
  const resolved: Record<string, unknown> = {};
  for (const key of Object.keys(value)) {
    const item = resolveTokensOnly(value[key], options);
    if (item !== undefined) resolved[key] = item;
  }
  return resolved;
}

function isLiteral(value: unknown): boolean {
  if (typeof value === "string") return !MAY_HOLD_TOKEN.test(value);
  return value === undefined || value === null || typeof value === "boolean";
}

function isPlainObject(value: unknown): value is Record<string, unknown> {
  return (
    Object.getPrototypeOf(value) === Object.prototype &&
    !Tokenization.isResolvable(value) &&
    Object.keys(value as object).every(isLiteral)
  );
}
