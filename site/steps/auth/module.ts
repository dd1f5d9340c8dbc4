import { ReadableStream } from "../../../engine/runtime/globals.ts";
import { NO_BYTES } from "../../../engine/util/bytes.ts";
import { quote } from "../../../engine/util/text.ts";
import { WebCall } from "../../../engine/web/call.ts";
import { isResponse } from "../../../engine/web/polyfills.ts";
import type { FetchContext } from "../../../engine/web/handler.ts";
import { requestFor } from "../../../engine/web/request.ts";
import type { Modules } from "../../code/modules.ts";
import type { SiteRequest } from "../../core/request.ts";
import { FileFault } from "../../errors/fault.ts";
import { runFor } from "../../runtime/async-context.ts";

/**
 * The default export of an `auth` module. Its request has no body. It gives a user's name, null
 * for a stranger, or the answer to send in place of the 401.
 */
export type Authenticate = (
  request: Request,
  context: Pick<FetchContext, "remoteAddr">,
) => string | null | undefined | Response | Promise<string | null | undefined | Response>;

/** The user whom the site's module names, if any. Its own `Response` has been sent by then. */
export async function askModule(modules: Modules, request: SiteRequest): Promise<string | void> {
  const { access, config: { auth, key } } = request.site, file = access?.authModule;
  if (!file) throw new FileFault(auth!.module!, `the auth module of ${quote(key)} is missing`);
  const { exports } = await modules.instance(file);
  if (typeof exports.default !== "function") {
    throw new FileFault(file.path, "an auth module must export a default function");
  }
  const authenticate = exports.default as Authenticate, call = new WebCall(request.socket);
  const remoteAddr = { transport: "tcp", ...call.client.address } as const;
  const verdict: unknown = await runFor(
    request.reply,
    () => authenticate(withoutBody(call), { remoteAddr }),
  );
  if (isResponse(verdict)) return call.run(() => verdict);
  if (!verdict) return;
  if (typeof verdict === "string" && !/\p{Cc}/u.test(verdict)) return verdict;
  const given = typeof verdict === "string" ? "text with a control character" : typeof verdict;
  throw new FileFault(
    file.path,
    `an auth module must give a name, null or a Response, not ${given}`,
  );
}

/** The body is left for the file that answers. */
function withoutBody(call: WebCall): Request {
  return requestFor({
    client: call.client,
    url: call.url,
    get signal(): AbortSignal {
      return call.signal;
    },
    hasBody: false,
    maxBody: 0,
    stream: () => ReadableStream.from([]),
    whole: () => Promise.resolve(NO_BYTES),
    tooLarge: () => call.tooLarge(),
  });
}
