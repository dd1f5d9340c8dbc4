import { resolveLimits } from "../engine/core/limits.ts";
import { steerGarbageCollector } from "../engine/runtime/ballast.ts";
import { Listeners } from "../hosting/ports/listeners.ts";
import { openStore } from "../hosting/store/open.ts";
import { Certificates } from "../hosting/tls/certificates.ts";
import type { StartWorker } from "../hosting/workers/worker.ts";
import { HttpServer } from "../http-server.ts";
import { fetchFeature } from "../site/packages/features.ts";
import { resolveBareNames } from "../site/packages/import-map.ts";
import { Plugins } from "../site/plugins/plugins.ts";
import { usesAi } from "./packages.ts";
import { siteSettings } from "./settings.ts";
import type { Settings } from "./table.ts";

/** Puts the parts of one worker together, and starts to listen. */
export const startWorker: StartWorker<Settings> = async (
  settings,
  ports,
  { log, hooks },
  lastGood,
  lastConfig,
) => {
  await using parts = new AsyncDisposableStack();
  const needsTls = ports.some(({ mode }) => mode !== "http");

  parts.use(resolveBareNames());
  // `imports.openAI` cannot wait, and each process must look the package up for itself. The
  // supervisor has already warned of a failure.
  if (usesAi(settings)) await fetchFeature("AI").catch(() => {});

  const backend = parts.use(openStore(settings, log));
  await backend.check();
  const listeners = new Listeners(), tlsPort = () => listeners.tlsPort();
  const options = { ...siteSettings(settings), log, backend, tlsPort, lastConfig };
  const plugins = parts.use(await Plugins.load(options));
  const server = new HttpServer(options, plugins);
  parts.defer(() => server.close());
  const certificates = parts.use(
    new Certificates(settings, needsTls, server, log, undefined, lastGood),
  );
  const acme = settings.acme
    ? parts.use(new (await import("../hosting/acme/acme.ts")).Acme(settings, backend, log))
    : undefined;
  if (needsTls) await acme?.follow(server);
  const tls = needsTls ? await certificates.options(acme?.issued) : undefined;
  const limits = resolveLimits(settings);
  await plugins?.start();
  await listeners.open(
    ports,
    { tls, limits, ...hooks },
    acme?.wrap(server.handle) ?? server.handle,
    settings.trustProxy,
  );
  acme?.start(certificates.has);

  // Turning it on costs a whole collection, which the first requests should not wait for.
  const steering = setTimeout(steerGarbageCollector, 250);
  parts.defer(() => clearTimeout(steering));

  const running = parts.move();
  return {
    serving: { urls: listeners.urls(), sites: server.sites() },
    watchConfig: (listener) => server.watchConfig(listener),
    drain: () => listeners.close(settings.stopTimeout),
    close: () => running.disposeAsync(),
  };
};
