import { makeAuthority } from "../certificates.ts";
import { describe, listen, startModel } from "../mocks.ts";
import { scratch } from "../support.ts";

export const authority = await makeAuthority("Release root");
const intermediate = await authority.intermediate("Release intermediate");
export const pairs = {
  default: await intermediate.issue("default.test", "127.0.0.1"),
  shop: await authority.issue("shop.test"),
  listed: await authority.issue("listed.test"),
  wild: await authority.issue("*.users.test"),
  upstream: await authority.issue("127.0.0.1"),
};

export const basic = (password: string) => ({ authorization: `Basic ${btoa(`ada:${password}`)}` });
export const ADA = basic("correct horse");

/** A copy of root/, with the certificates and the loopback servers that its files name. */
export function makeRoot() {
  const stack = new AsyncDisposableStack();
  const upstream = stack.use(listen(async (request) => {
    const response = await describe(request);
    response.headers.set("x-upstream", "1");
    if (!request.url.includes("/leave")) return response;
    const headers = { location: "/login", "set-cookie": "s=1; Path=/admin" };
    return new Response(null, { status: 302, headers });
  }));
  const secureUpstream = stack.use(listen(describe, pairs.upstream));
  const openai = stack.use(startModel("openai")), ollama = stack.use(startModel("ollama"));
  const root = stack.use(scratch({
    "tls/root.pem": authority.cert,
    "tls/chain.pem": intermediate.cert,
  }));
  for (const [name, { cert, key }] of Object.entries(pairs)) {
    root.write(`tls/${name}.pem`, cert);
    root.write(`tls/${name}.key`, key);
  }
  root.copy(new URL("root/", import.meta.url), {
    upstream: upstream.url,
    secureUpstream: secureUpstream.url,
    openai: openai.url,
    ollama: ollama.url,
  });
  return { ...root, openai, ollama, [Symbol.asyncDispose]: () => stack.disposeAsync() };
}
