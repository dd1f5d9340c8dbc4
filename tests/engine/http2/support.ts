import { MAX_WINDOW, RawHttp2, widen } from "../../support/raw-http2.ts";
import { start, TRUST } from "../support.ts";

async function startHttp2(secure: boolean, ...rest: Parameters<typeof start>) {
  const server = await start(...rest), clients: RawHttp2[] = [];
  const connect = async (settings?: Record<number, number>) => {
    clients.push(
      await RawHttp2.connect(server.port, { tls: secure ? TRUST : undefined, settings }),
    );
    return clients.at(-1)!;
  };
  return {
    ...server,
    connect,
    /** A client whose connection window is never the limit. */
    async connectWide(settings?: Record<number, number>) {
      const client = await connect(settings);
      await client.send(widen(0, MAX_WINDOW - 65_535));
      return client;
    },
    async [Symbol.asyncDispose]() {
      for (const client of clients) client[Symbol.dispose]();
      await server[Symbol.asyncDispose]();
    },
  };
}

type Starter = (...rest: Parameters<typeof start>) => ReturnType<typeof startHttp2>;

/** Declares a test of HTTP/2 frames, in plain text and in TLS. */
export function frames(name: string, run: (start: Starter) => Promise<void>) {
  Deno.test(`${name} [plain]`, () => run((...rest) => startHttp2(false, ...rest)));
  Deno.test(`${name} [TLS]`, () => run((...rest) => startHttp2(true, ...rest)));
}

export const POST = { ":method": "POST" };

/** The first ids that a client may use. */
export const ids = (count: number, from = 1) =>
  Array.from({ length: count }, (_, i) => from + 2 * i);
