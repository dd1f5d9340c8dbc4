import type { ErrorPageOptions, SocketHandler } from "dynserve";

export default ((socket, _url, _get, opt) => socket.close(`no ${opt.get}`)) satisfies SocketHandler<
  ErrorPageOptions
>;
