// What fd33eef offered. Later releases may add to all of it, so these lists never change.

const words = (text: string) => text.trim().split(/\s+/);

export const SETTINGS = words(`
  root envonly http https dyn host admin stopTimeout workers workerTimeout user
  useTls certfile keyfile cafile certs clientCa alpn acme acmeEmail acmeDirectory
  silent logcatfile loglevels logFormat
  dissallow cacheTime trustProxy store dev cgiTimeout maxScripts maxTerminals plugins
  openai_key openai_url ollama_url
  maxHead maxFields maxTarget maxBody maxUpload headTimeout stallTimeout idleTimeout handlerTimeout
  maxStreams frameBudget maxMessage maxFragments maxQueued heartbeat maxDataFile maxNesting
`);

export const COMMANDS = words("init check routes hash-password");

/** Of a site in config.json. */
export const FIELDS = words(`
  dir router redirect fallback errors headers autoindex escape cgi terminal maxBody
  cors cors.origins cors.methods cors.headers cors.credentials
  rateLimit rateLimit.requests rateLimit.seconds tls tls.cert tls.key
  auth auth.users auth.module auth.paths
`);

/** The endings of file kinds and control files, each with the fields of its JSON. */
export const KINDS: Record<string, string[]> = {
  ...Object.fromEntries(
    words(`
      .dyn .dyn.html .mod.ts .mod.js .deno.ts .async.js .link .cgi /index.sh
      /serve.allow /serve.autoindex
    `).map((ending) => [ending, []]),
  ),
  ".proxy.json": words(`
    url ca request.proxied request.method request.headers request.body
    response.proxied response.status response.headers response.replace
  `),
  ".ai.json": words("type opt.model opt.messages headers replace cycle stream maxPerHour"),
  ".term.json": words("command cwd env title scrollback maxSessions idleSeconds"),
};

/** The names of the import map, which site code can import too. */
export const IMPORTS = words(`
  @lydell/node-pty @peculiar/x509 @xterm/addon-fit @xterm/addon-serialize @xterm/headless
  @xterm/xterm acme-client acorn ajv dynserve dynserve/engine fast-check hono jsonc-parser
  markdown-it mime openai playwright-core redis reflect-metadata ws
`);

export const EXPORTS = {
  "mod.ts": {
    values: ["HttpError"],
    types: words(`
      Authenticate Client Context ErrorPageOptions EventStream FetchContext FetchResult
      FileHandlers FileKind Imports Init KindFile Next Opt Plugin ResponseHead RouterContext
      RouterOptions Shared SignedIn SiteUrl Socket SocketHandler StartContext Store Topics
      WebHandler WebRouter WebSocketConnection
    `),
  },
  "engine/mod.ts": {
    values: words(`
      cors HttpClient HttpClientError HttpError LineServer Router serve WebSocketClient WebSocketSet
    `),
    types: words(`
      Address Client ClientCertificate ClientTls Content CorsOptions Duplex EventFields EventStream
      EventStreamOptions FetchContext FetchHandler FetchResult Handler HeaderList HeaderValue
      HttpClientOptions HttpProgress HttpRequest HttpStep Limits LineCall LineCommand LineEnd
      LineHandler LineLimits LineListenOptions LineServerOptions LineSession Observers
      ResponseRecord RouteContext RouteHandler RouteParams ServeOptions Server Socket TlsOptions
      WebSocketClientEvents WebSocketClientOptions WebSocketClose WebSocketConnection
      WebSocketEvents WebSocketFrame WebSocketMember WebSocketOptions
    `),
  },
};
