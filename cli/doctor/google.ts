/** Google's REST APIs, with the credentials that Terraform would use. */
import { existsSync } from "node:fs";
import { type AuthClient, GoogleAuth, OAuth2Client } from "google-auth-library";
import { Failure } from "../errors";
import type { Values } from "../stack";
import { Unanswered } from "./verdicts";

const TIMEOUT = 30_000;
export const LOG_IN = "Run: gcloud auth application-default login";

export class Google {
  static async signIn(): Promise<Google> {
    try {
      const client = await clientOf(process.env);
      await client.getAccessToken();
      return new Google(client);
    } catch {
      // The library's own message may quote the key file.
      throw new Failure(`There are no working Google credentials on this machine. ${LOG_IN}`);
    }
  }

  private constructor(private readonly client: AuthClient) {}

  /** Sends a GET, or a POST if there is `data`. A 404 gives undefined, and any other error throws Unanswered. */
  call(service: string, path: string, data?: Values): Promise<Values | undefined> {
    const emulator = process.env.GOOGLE_APIS_EMULATOR_HOST;
    return this.request(`${emulator ? `${emulator}/${service}` : `https://${service}.googleapis.com`}/${path}`, data);
  }

  /** Every page of a list, or undefined where its parent does not exist. */
  async list(service: string, path: string): Promise<Values[] | undefined> {
    const items: Values[] = [];
    for (let token = ""; ; ) {
      const page = await this.call(service, token ? `${path}&pageToken=${encodeURIComponent(token)}` : path);
      if (!page) return undefined;
      items.push(...(page.items ?? []));
      token = page.nextPageToken;
      if (!token) return items;
    }
  }

  async request(url: string, data?: Values): Promise<Values | undefined> {
    const options = { url, data, method: data ? "POST" : "GET", timeout: TIMEOUT, validateStatus: () => true };
    const { status, data: answer } = await this.client.request<Values>(options).catch((error: Error) => {
      throw new Unanswered(`${new URL(url).host} cannot be reached: ${error.message}`);
    });
    // A proxy's page says nothing of what was asked, whatever its status.
    if (typeof answer !== "object") throw new Unanswered(`${new URL(url).host} gave no JSON, with status ${status}`);
    if (status === 404) return undefined;
    if (status < 300) return answer;
    throw refusalOf(status, answer?.error ?? {});
  }
}

async function clientOf(env: NodeJS.ProcessEnv): Promise<AuthClient> {
  if (env.GOOGLE_OAUTH_ACCESS_TOKEN) {
    const client = new OAuth2Client();
    client.setCredentials({ access_token: env.GOOGLE_OAUTH_ACCESS_TOKEN });
    return client;
  }
  // As for the other commands, no metadata server is asked unless the user says so.
  env.METADATA_SERVER_DETECTION ??= env.NO_GCE_CHECK === "false" ? "ping-only" : "none";
  const given = env.GOOGLE_CREDENTIALS;
  const source = !given ? {} : existsSync(given) ? { keyFile: given } : { credentials: JSON.parse(given) };
  // With no project, the library would look for a project on the network.
  return new GoogleAuth({
    ...source,
    projectId: "-",
    scopes: "https://www.googleapis.com/auth/cloud-platform",
  }).getClient();
}

/** Google answers these with 403 too, though no role would help. */
const NOT_ABOUT_RIGHTS = /limitExceeded|quotaExceeded|USER_PROJECT_DENIED|SECURITY_POLICY_VIOLATED|vpcServiceControls/i;

function refusalOf(status: number, error: Values): Unanswered {
  const { message = `the answer has status ${status}`, details = [], errors = [] } = error;
  const { service, consumer = "" } =
    details.find(({ reason }: Values) => reason === "SERVICE_DISABLED")?.metadata ?? {};
  if (service) {
    const remedy = `To enable it, run: gcloud services enable ${service} --project ${consumer.replace("projects/", "")}`;
    return new Unanswered(`the API ${service} is disabled`, undefined, remedy);
  }
  if ([...details, ...errors].some(({ reason }) => NOT_ABOUT_RIGHTS.test(reason))) return new Unanswered(message);
  return new Unanswered(status === 403 ? `you lack a permission. ${message}` : message, status);
}

/** Gives undefined where `asking` is refused for lack of a permission. */
export async function unlessForbidden<T>(asking: Promise<T>): Promise<T | undefined> {
  try {
    return await asking;
  } catch (error) {
    if (error instanceof Unanswered && error.status === 403) return undefined;
    throw error;
  }
}
