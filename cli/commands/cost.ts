import { estimate } from "../cost/estimate";
import { COST_FORMATS } from "../cost/formats";
import { findProject, synthesize } from "../project";
import { environmentNamed } from "../remote/environment";
import { readStacks } from "../stack";
import { tempFolder } from "../temp-folder";

interface Options {
  readonly format: keyof typeof COST_FORMATS;
}

export async function cost(name: string | undefined, options: Options): Promise<number> {
  const project = findProject();
  // Not cdktf.out, which a deploy may be reading.
  const outdir = tempFolder("lakeform-cost-");
  await synthesize(project, outdir);

  const environments = estimate(readStacks(outdir));
  const chosen = name === undefined ? environments : [environmentNamed(name, environments)];
  console.log(COST_FORMATS[options.format](chosen));
  return 0;
}
