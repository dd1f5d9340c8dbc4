import { TOKEN } from "../core/fields.ts";
import { allowedNames, allowOrigin, applyCors, type Cors, spellOrigin } from "../socket/cors.ts";
import { answerPlainly } from "../socket/dispatcher.ts";
import { replyOf, type Socket, socketFor } from "../socket/socket.ts";
import { quote } from "../util/text.ts";
import type { RouteHandler } from "./context.ts";

/** Which pages of other origins may call. */
export interface CorsOptions {
  /** Origins such as `"https://example.test"`. Default: any. */
  origins?: readonly string[];
  /** The methods that they may use. Default: any. */
  methods?: readonly string[];
  /** The headers that they may send. Default: any. */
  headers?: readonly string[];
  /** Whether they may send cookies. It needs a list of `origins`. Default false. */
  credentials?: boolean;
}

/** Middleware that answers preflights, and sets the CORS headers of other answers and errors. */
export function cors(options: CorsOptions = {}): RouteHandler<unknown> {
  const policy = readPolicy(options);
  return ({ socket }, next) => {
    if (applyCors(socket, policy)) return;
    keepOnErrors(socket, policy);
    return next();
  };
}

/** Sets the CORS headers on error responses too, which start with no headers of their own. */
function keepOnErrors(socket: Socket, policy: Cors): void {
  const reply = replyOf(socket), { errorHandler, exchange: { server, client } } = reply;
  reply.errorHandler = {
    report: (error) => errorHandler ? errorHandler.report(error) : server.report(error, client),
    answer(error, fresh): void {
      allowOrigin(socketFor(fresh), policy, client.headers.origin);
      if (errorHandler) errorHandler.answer(error, fresh);
      else answerPlainly(fresh);
    },
  };
}

function readPolicy(options: CorsOptions): Cors {
  const { origins = ["*"], methods, headers, credentials = false, ...others } = options;
  // A misspelt list would admit everyone.
  const [unknown] = Object.keys(others);
  if (unknown !== undefined) throw fault(`there is no option ${quote(unknown)}`);
  const listed = [origins].flat().map((text) => {
    const origin = spellOrigin(text);
    if (!origin) throw fault(`${quote(text)} is not an origin such as "https://example.test"`);
    return origin;
  });
  const names = { methods: readNames(methods)?.toUpperCase(), headers: readNames(headers) };
  if (!listed.includes("*")) return { origins: new Set(listed), credentials, ...names };
  if (credentials) throw fault("credentials need a list of origins");
  return { origins: "*", credentials, ...names };
}

function readNames(given: readonly string[] | undefined): string | undefined {
  const names = given && [given].flat(), bad = names?.find((name) => !TOKEN.test(name));
  if (bad !== undefined) throw fault(`${quote(bad)} is not the name of a method or header`);
  return allowedNames(names);
}

function fault(cause: string): TypeError {
  return new TypeError(`Cannot set up CORS: ${cause}`);
}
