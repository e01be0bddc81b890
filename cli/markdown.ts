import { counted } from "./terminal";

/** GitHub takes 65,536 characters in a comment, and one comment holds both the review and the diff. */
const COMMENT_ROOM = { review: 38_000, diff: 20_000 } as const;

/** Gives a function that puts lines into a code block, where no text can become markup, a link or a mention. */
export function codeBlocks(command: keyof typeof COMMENT_ROOM): (lines: readonly string[]) => string {
  let room: number = COMMENT_ROOM[command];
  return (lines) => {
    const shown = lines
      .map((line) => line.slice(0, 2000).replace(/`{3,}/g, "`"))
      .filter((line) => {
        room -= Buffer.byteLength(line) + 1;
        return room > 0;
      });
    const left = lines.length - shown.length;
    const rest = left > 0 ? [`… and ${counted(left, "more line")}. Run lakeform ${command} to see all.`] : [];
    return ["```text", ...shown, ...rest, "```"].join("\n");
  };
}
