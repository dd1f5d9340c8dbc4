import type { RouterOptions, SocketHandler } from "dynserve";

export default ((socket, url, _get, opt) => {
  socket.setHeader("x-named", opt.get);
  switch (url.pathname) {
    case "/file":
      return opt.file("page.txt");
    case "/from-root":
      return opt.file(`./http/${url.tardir}/page.txt`);
    case "/directory":
      return opt.directory("folder");
    case "/400":
      return opt.e400(opt.get);
    case "/403":
      return opt.e403(opt.get, new Error("why"));
    case "/404":
      return opt.e404(opt.get);
    case "/409":
      return opt.e409(opt.get);
    case "/500":
      return opt.e500(opt.get, new Error("why"));
    default:
      return opt.handler(opt.get);
  }
}) satisfies SocketHandler<RouterOptions>;
