import { HttpError } from "../../../engine/core/errors.ts";
import { FileSender } from "../../../engine/files/sender.ts";
import { quote } from "../../../engine/util/text.ts";
import type { WebSocketConnection } from "../../../engine/websocket/connection.ts";
import type { SiteOptions } from "../../core/options.ts";
import type { SiteRequest } from "../../core/request.ts";
import type { SiteFile } from "../../files/site-file.ts";
import { ProcessGroups } from "../../processes/groups.ts";
import { openLibc } from "../../processes/libc.ts";
import { groupsInSessions } from "../../processes/sessions.ts";
import type { TerminalConfig } from "./config.ts";
import { sendAsset, sendPage } from "./page.ts";
import { Pty } from "./pty.ts";
import type { Size } from "./screen.ts";
import { Session } from "./session.ts";
import { REFUSED, sizeOf } from "./tab.ts";

const MAX_TABS = 16;
/** The page sends a long paste in pieces. */
const MAX_MESSAGE = 64 * 1024;

/** The session that a request asks for. */
interface SessionRequest {
  /** The site, the file and the user. Two sites may each have a user of one name. */
  owner: string;
  name: string;
  user: string;
  /** What the log calls it. */
  label: string;
  config: TerminalConfig;
  size: Size;
}

/** All the terminal sessions of one server. */
export class Terminals {
  readonly #options: SiteOptions;
  readonly #libc = openLibc();
  readonly #jobs: ProcessGroups;
  readonly #sender = new FileSender();
  /** By owner, then by name. */
  readonly #sessions = new Map<string, Map<string, Session>>();
  #count = 0;

  constructor(options: SiteOptions) {
    this.#options = options;
    this.#jobs = new ProcessGroups((leaders) => groupsInSessions(leaders, this.#libc, options.log));
  }

  /** Answers a request that has been admitted. Only a WebSocket starts anything. */
  async answer(
    request: SiteRequest,
    file: SiteFile,
    user: string,
    config: TerminalConfig,
  ): Promise<void> {
    const query = request.url.searchParams, name = query.get("session") || "main";
    if (!/^[\w.-]{1,32}$/.test(name)) {
      const rule = 'use up to 32 letters, digits, "_", "." and "-"';
      throw new HttpError(400, `${quote(name)} cannot name a session: ${rule}`);
    }
    const socket = await request.socket.websocket({ maxMessage: MAX_MESSAGE, compress: false });
    if (!socket) {
      const asset = query.get("asset");
      if (asset !== null) return sendAsset(request, asset, this.#sender);
      return sendPage(request, config, user, name);
    }
    if (!socket.open) return;
    const label = `${file.path}: session ${quote(name)} of ${quote(user)}`;
    const refusal = this.#join(socket, {
      owner: JSON.stringify([request.site.config.key, file.path, user]),
      name,
      user,
      label,
      config,
      size: sizeOf(Number(query.get("cols")), Number(query.get("rows"))) ?? { cols: 80, rows: 24 },
    });
    const from = request.socket.client.address.hostname, { log } = this.#options;
    if (!refusal) return log.info(`${label} is open at ${from}`);
    log.warn(`${label} is refused. ${refusal}`);
    // A page cannot read the status of a failed handshake, but it can read this.
    await socket.close(REFUSED, refusal);
  }

  async close(): Promise<void> {
    for (const sessions of this.#sessions.values()) {
      for (const session of sessions.values()) session.end("The server stopped");
    }
    await this.#jobs.close("SIGHUP");
  }

  /** Gives the reason if it cannot. */
  #join(socket: WebSocketConnection, wanted: SessionRequest): string | undefined {
    const { owner, name, size, config: { maxSessions } } = wanted, { maxTerminals } = this.#options;
    const owned = this.#sessions.get(owner) ?? new Map<string, Session>();
    let session = owned.get(name);
    if (!session && (owned.size >= maxSessions || this.#count >= maxTerminals)) {
      // So that the user can go to one, and end it.
      socket.send(JSON.stringify({ sessions: [...owned.keys()] }));
      return owned.size >= maxSessions
        ? `Too many sessions: maxSessions is ${maxSessions}`
        : `Too many sessions on this server: maxTerminals is ${maxTerminals}`;
    }
    session ??= this.#start(owned, wanted);
    if (session.tabs.size >= MAX_TABS) return `Too many tabs: a session takes ${MAX_TABS}`;
    session.attach(socket, size);
    announce(owned);
  }

  #start(
    owned: Map<string, Session>,
    { owner, name, user, label, config, size }: SessionRequest,
  ): Session {
    const pty = new Pty(this.#libc, config, user, size), { pid } = pty.process;
    this.#jobs.add(pid);
    const session = new Session(pty, config, size, (reason) => {
      this.#options.log.info(`${label} is over. ${reason}`);
      this.#count--;
      owned.delete(name);
      if (owned.size === 0) this.#sessions.delete(owner);
      announce(owned);
      this.#jobs.end(pid, "SIGHUP");
    });
    this.#count++;
    this.#sessions.set(owner, owned.set(name, session));
    return session;
  }
}

function announce(owned: Map<string, Session>): void {
  const sessions = [...owned.keys()];
  for (const { tabs } of owned.values()) for (const tab of tabs) tab.tell({ sessions });
}
