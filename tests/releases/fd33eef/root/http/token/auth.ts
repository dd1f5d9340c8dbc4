import { type Authenticate, HttpError } from "dynserve";

export default ((request, { remoteAddr }) => {
  const token = request.headers.get("x-token");
  if (token === "lost") return Response.redirect(new URL("/login", request.url), 303);
  if (token === "banned") throw new HttpError(403, "Banned");
  return token === "good" ? `bob at ${remoteAddr.hostname}` : null;
}) satisfies Authenticate;
