import type { SignedIn, SocketHandler, WebHandler } from "dynserve";

const nameOf = ({ user }: SignedIn) => user;

export const GET: WebHandler = (_request, { user }) => new Response(user);
export default ((socket, _url, _get, opt) => socket.close(nameOf(opt))) satisfies SocketHandler;
