import { estimate } from "../cost/estimate";
import { COST_FORMATS } from "../cost/formats";
import { findProject } from "../project";
import { environmentNamed } from "../remote/environment";
import { synthesizeStacks } from "../stack";

interface Options {
  readonly format: keyof typeof COST_FORMATS;
}

export async function cost(name: string | undefined, options: Options): Promise<number> {
  const environments = estimate(await synthesizeStacks(findProject()));
  const chosen = name === undefined ? environments : [environmentNamed(name, environments)];
  console.log(COST_FORMATS[options.format](chosen));
  return 0;
}
