/** Does on a deployed environment what `drive` and the emulator do on a state folder. */
import { Failure } from "../errors";
import { type Query, type Result, rowsOf } from "../local/bigquery";
import { choose, relay } from "../local/drive";
import { type DeployedPipeline, isSelfTest, type Values } from "../stack";
import { progress, withProgress } from "../terminal";
import { Connection, type RemoteOptions } from "./connection";
import type { Environment } from "./environment";

/** `inspect` sees the deployed pipelines that were chosen, before anything is asked of them. */
export async function operate(
  options: RemoteOptions,
  names: readonly string[],
  request: Values & { command: string },
  inspect: (pipelines: readonly DeployedPipeline[]) => void = () => {},
): Promise<{ status: number; reports: Values[] }> {
  const connection = await Connection.to(options);
  const { name, hasDriver, codeFolder, declared } = connection.environment;
  if (!hasDriver && request.command !== "status") {
    throw new Failure(`Nothing runs batches in ${name}. Set serverless: true or a size for composer, and deploy it.`);
  }
  return connection.during({ codeFolder, declared: declared.map(nameOf) }, async () => {
    const pipelines = chooseDeployed(connection.environment, (await connection.receive()).deployed, names);
    inspect(pipelines);
    connection.send({ ...request, pipelines });
    return relay(connection, connection.log);
  });
}

/** Runs a query in BigQuery. It needs no permission on the lake, so an environment's `readers` may use it too. */
export async function queryEnvironment(options: RemoteOptions, sql: string): Promise<Result> {
  const connection = await Connection.to(options);
  return withProgress(`Querying ${options.env}`, () => queryThrough(connection, sql));
}

export function queryThrough(connection: Connection, sql: string): Promise<Result> {
  return withQueries(connection, (query) => query(sql));
}

/** A query that BigQuery refuses throws a Failure, and the next may follow. */
export function withQueries<T>(connection: Connection, work: (query: Query) => Promise<T>): Promise<T> {
  const { project, location, kmsKey } = connection.environment;
  return connection.during({ queries: { project, location, key: kmsKey } }, () =>
    work(async (sql) => {
      connection.send({ sql });
      const { answer } = await connection.receive();
      return rowsOf(answer.fields, answer.rows, answer.changed);
    }),
  );
}

const nameOf = ({ manifest }: DeployedPipeline) => manifest.name;

function chooseDeployed(
  { name, declared, codeFolder }: Environment,
  deployed: readonly DeployedPipeline[],
  names: readonly string[],
): DeployedPipeline[] {
  if (deployed.length === 0) throw new Failure(`${name} is not deployed: ${codeFolder}/ holds no pipeline.`);
  const isMeant = (each: DeployedPipeline) => names.includes(nameOf(each)) || !isSelfTest(nameOf(each));
  for (const absent of declared
    .filter(isMeant)
    .map(nameOf)
    .filter((each) => !deployed.map(nameOf).includes(each))) {
    if (names.includes(absent)) throw new Failure(`${absent} is not deployed in ${name} yet.`);
    if (names.length === 0) progress(`${absent}: not deployed in ${name} yet`);
  }
  const chosen = choose(deployed.filter(isMeant), names);
  for (const pipeline of chosen.filter((each) => !declared.some((own) => own.manifestUrl === each.manifestUrl))) {
    progress(
      `${nameOf(pipeline)}: this checkout differs from what is deployed in ${name}, and the deployed version is used`,
    );
  }
  return chosen;
}
