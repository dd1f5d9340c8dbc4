import { join } from "node:path";
import { crowd, type Fixture, HELLO, largeFile, PAGE, type Scale } from "./fixture.ts";
import { echo, h2load, type Load, wrk } from "./loads.ts";
import { BOTH_CORES, listening, output, type Running } from "./processes.ts";
import { caddy, denoPeer, dynserve, nginx, upstream, wsPeer } from "./servers.ts";

/** One server under one load. */
export interface Entrant {
  server: Running;
  load: Load;
}

/** One line of the table: the rate of one entrant over that of another. */
export interface Comparison {
  work: string;
  of: string;
  to: string;
}

/** Entrants that are run in turn, round after round, so that they meet the same machine. */
export interface Contest {
  entrants: Record<string, Entrant>;
  comparisons: Comparison[];
}

export interface Stage {
  fixture: Fixture;
  scale: Scale;
  /** Waits for a server, and stops it after the contest. */
  use<T extends Running>(server: T | Promise<T>): Promise<T>;
}

const plain = (port: number, path: string): string => `http://127.0.0.1:${port}/${path}`;
const secure = (port: number, path: string): string => `https://localhost:${port}/${path}`;
const page = (server: Running, path = "page.html"): Entrant => ({
  server,
  load: wrk(plain(server.port, path), PAGE),
});

/** dynserve, nginx and Caddy on the same folder, each under the load that `load` makes for it. */
async function allThree(
  { fixture, use }: Stage,
  load: (port: number, tlsPort: number) => Load,
): Promise<Record<string, Entrant>> {
  const ours = await use(listening(dynserve(fixture)));
  const servers = {
    dynserve: { ...ours, tlsPort: ours.port },
    nginx: await use(nginx(fixture)),
    Caddy: await use(caddy(fixture)),
  };
  return Object.fromEntries(
    Object.entries(servers)
      .map(([name, server]) => [name, { server, load: load(server.port, server.tlsPort) }]),
  );
}

function against(work: string, ...peers: string[]): Comparison[] {
  return peers.map((to) => ({ work, of: "dynserve", to }));
}

async function large(stage: Stage, overTls: boolean): Promise<Contest> {
  const content = largeFile(stage.scale);
  const { dynserve, nginx } = await allThree(
    stage,
    (port, tlsPort) =>
      wrk(overTls ? secure(tlsPort, "large.bin") : plain(port, "large.bin"), content, 2),
  );
  const work = `${content.length / 2 ** 20} MiB file, ${overTls ? "TLS" : "plain"}`;
  return { entrants: { dynserve, nginx }, comparisons: against(work, "nginx") };
}

async function webSocket({ fixture, use }: Stage, size: number, name: string): Promise<Contest> {
  const enter = (server: Running): Entrant => ({ server, load: echo(server.port, size) });
  return {
    entrants: {
      dynserve: enter(await use(listening(dynserve(fixture)))),
      ws: enter(await use(wsPeer())),
    },
    comparisons: against(`WebSocket echo, ${name}`, "ws"),
  };
}

/** Sets each of our entrants in a contest against the same one, run from another checkout. */
export function sideBySide(ours: Contest, other: Contest, name: string): Contest {
  const contest: Contest = { entrants: {}, comparisons: [] };
  for (const { work, of } of ours.comparisons) {
    if (of in contest.entrants) continue;
    const to = of === "dynserve" ? name : `${name}, ${of}`;
    Object.assign(contest.entrants, { [of]: ours.entrants[of], [to]: other.entrants[of] });
    contest.comparisons.push({ work, of, to });
  }
  return contest;
}

export const CONTESTS: Record<string, (stage: Stage) => Promise<Contest>> = {
  async engine({ fixture, use }) {
    const enter = (server: Running): Entrant => ({
      server,
      load: wrk(plain(server.port, ""), HELLO),
    });
    return {
      entrants: {
        "dynserve": enter(await use(denoPeer(fixture, "engine.ts"))),
        "Deno.serve": enter(await use(denoPeer(fixture, "deno-serve.ts"))),
      },
      comparisons: against("Engine alone, HTTP/1.1 hello", "Deno.serve"),
    };
  },

  static: async (stage) => ({
    entrants: await allThree(stage, (port) => wrk(plain(port, "page.html"), PAGE)),
    comparisons: against("1 KiB file, HTTP/1.1", "Caddy", "nginx"),
  }),

  tls: async (stage) => ({
    entrants: await allThree(stage, (_, port) => wrk(secure(port, "page.html"), PAGE)),
    comparisons: against("1 KiB file, TLS", "Caddy", "nginx"),
  }),

  async http2(stage) {
    const log = join(stage.fixture.scratch, "h2load.log");
    return {
      entrants: await allThree(stage, (_, port) => h2load(secure(port, "page.html"), PAGE, log)),
      comparisons: against("1 KiB file, HTTP/2 over TLS", "Caddy", "nginx"),
    };
  },

  async dynamic({ fixture, use }) {
    const server = await use(listening(dynserve(fixture)));
    const logFile = `--logcatfile=${join(fixture.scratch, "access.log")}`;
    return {
      entrants: {
        "template": page(server, "template"),
        "socket": page(server, "socket"),
        "our static": page(server),
        "web": page(server, "web"),
        "logged": page(await use(listening(dynserve(fixture, [logFile, "--silent"])))),
      },
      comparisons: [
        { work: "Template", of: "template", to: "our static" },
        { work: "Socket-style module", of: "socket", to: "our static" },
        { work: "Web-style module", of: "web", to: "our static" },
        { work: "1 KiB file, access log on", of: "logged", to: "our static" },
      ],
    };
  },

  async proxy(stage) {
    await stage.use(upstream(stage.fixture));
    return {
      entrants: await allThree(stage, (port) => wrk(plain(port, "app/page.html"), PAGE)),
      comparisons: against("Reverse proxy, 1 KiB", "Caddy", "nginx"),
    };
  },

  "large": (stage) => large(stage, false),
  "large-tls": (stage) => large(stage, true),
  "ws-small": (stage) => webSocket(stage, 64, "64 B"),
  "ws-large": (stage) => webSocket(stage, 16 * 1024, "16 KiB"),

  async hosts({ fixture, scale, use }) {
    const script = crowd(fixture, scale), { hosts, filesPerHost } = scale;
    const many = await use(listening(dynserve({ ...fixture, root: fixture.crowdedRoot })));
    // The files are asked for once, so that the server's caches are as full as they would be.
    const seconds = Math.ceil(hosts * filesPerHost / 10_000);
    const text = await output([
      "wrk",
      "-t1",
      "-c16",
      `-d${seconds}s`,
      "-s",
      script,
      plain(many.port, ""),
    ]);
    if (text.includes("Non-2xx")) throw new Error(text);
    const work = `${hosts.toLocaleString("en")} hosts, ${
      (hosts * filesPerHost).toLocaleString("en")
    } files`;
    return {
      entrants: {
        "dynserve": page(many),
        "one site": page(await use(listening(dynserve(fixture)))),
      },
      comparisons: against(work, "one site"),
    };
  },

  async workers({ fixture, use }) {
    const enter = async (count: number): Promise<Entrant> => {
      const server = await use(listening(dynserve(fixture, [`--workers=${count}`], BOTH_CORES)));
      return { server, load: wrk(plain(server.port, "busy"), PAGE, 64, BOTH_CORES) };
    };
    return {
      entrants: { "dynserve": await enter(2), "one worker": await enter(1) },
      comparisons: against("Two workers, CPU-bound handler", "one worker"),
    };
  },
};
