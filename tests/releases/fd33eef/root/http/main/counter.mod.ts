import type { Imports, Init, Opt, SiteUrl, Socket } from "dynserve";

export let count = 0;
let reload: () => void, log: Imports["logsole"];

export const init: Init<{ count: number }> = (_socket, _url, _get, _opt, reset, past, imports) => {
  count = (past.mod?.count ?? 0) + 100;
  reload = reset;
  log = imports.logsole;
};

export const dispose = () => log.info(`counter ends at ${count}`);

export default function (socket: Socket, url: SiteUrl, _get: string, _opt: Opt) {
  if (url.searchParams.has("reset")) reload();
  socket.close(`${++count}`);
}
