import { spawnSync } from "node:child_process";
import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Fn, Lazy, TerraformStack, TerraformVariable, Testing, Token, Tokenization } from "cdktf";
import { explained } from "../../cli/app-errors";
import { speedUpTokens } from "../../stacks/fast-tokens";

describe("the shortcut around CDKTF's resolver", () => {
  const inFull = Tokenization.resolve;
  const synthesize = (valuesOf) => {
    const stack = new TerraformStack(Testing.app(), "stack");
    stack.addOverride("locals", valuesOf(new TerraformVariable(stack, "given", {})));
    try {
      return stack.toTerraform();
    } catch (error) {
      return error.message;
    }
  };

  test.each([
    ["literals", () => ({ text: "1e3 $${kept} ${var.own}", list: [1, undefined, null, [{ gone: undefined }], true] })],
    ["string tokens", ({ stringValue }) => ({ list: ["a", `b ${stringValue}`], [stringValue]: Fn.upper(stringValue) })],
    ["number tokens", ({ numberValue }) => ({ alone: numberValue, list: [numberValue], text: `${numberValue} days` })],
    ["list tokens", ({ listValue, value }) => ({ strings: listValue, numbers: Token.asNumberList(value) })],
    ["map tokens", ({ value }) => ({ list: [Token.asStringMap(value), Token.asAnyMap(value)] })],
    ["lazy values", () => ({ list: [Lazy.anyValue({ produce: () => undefined }), { resolve: () => "made" }] })],
    ["a lookup in a map token", ({ value }) => ({ text: Object.values(Token.asStringMap(value))[0] })],
    ["a list token in a string", ({ listValue }) => ({ text: `first: ${listValue[0]}` })],
    ["a function", () => ({ deep: [{ down: () => 1 }] })],
  ])("gives CDKTF's own output or error for %s", (_, valuesOf) => {
    Tokenization.resolve = inFull;
    const expected = synthesize(valuesOf);
    speedUpTokens();
    expect(Tokenization.resolve).not.toBe(inFull);
    expect(JSON.stringify(synthesize(valuesOf))).toEqual(JSON.stringify(expected));
  });
});

describe("the loader of TypeScript", () => {
  const errorOf = (lastLine) => {
    const folder = mkdtempSync(join(tmpdir(), "loader-"));
    writeFileSync(join(folder, "plain.js"), 'require("./typed");');
    writeFileSync(join(folder, "main.ts"), 'import "./plain";');
    writeFileSync(join(folder, "typed.ts"), `export interface Row {\n  id: number;\n}\n\n${lastLine}\n`);
    const args = ["-r", "lakeform/register", join(folder, "main.ts")];
    return explained(spawnSync(process.execPath, args, { encoding: "utf8" }).stderr);
  };

  test("names the line of the source where an error is thrown", () => {
    expect(errorOf('throw new Error("wrong");')).toMatch(/Error: wrong\n +at .*typed\.ts:5:7/);
  });

  test("names the line of a syntax error", () => {
    expect(errorOf("const = 1;")).toMatch(/typed\.ts:5:/);
  });

  test.each(["const = 1;", 'import "./gone";', "timestamp();"])("shows nothing of Node's own code for %s", (line) => {
    expect(errorOf(line)).toMatch(/typed\.ts:5:/);
    expect(errorOf(line)).not.toMatch(/node_modules|node:|Node\.js|code: /);
  });

  test("suggests an import for a name that is not defined", () => {
    expect(errorOf("timestamp();")).toContain("If timestamp is Lakeform's, add it to the file's import.");
  });
});
