import type { Next, RouterContext, WebRouter } from "dynserve";

const fetch: WebRouter = async (request, context: RouterContext) => {
  const next: Next = context.next, url = new URL(request.url);
  if (url.pathname === "/by-path") return next("/page.txt");
  if (url.pathname === "/by-request") {
    return next(new Request(new URL("/page.txt?made", url), { method: "PUT", body: "anew" }));
  }
  const response = await next();
  response.headers.set("x-routed", `${response.status}`);
  return response;
};

export default { fetch };
