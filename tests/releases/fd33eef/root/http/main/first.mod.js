export const init = (socket) => socket.close("init");
export default (socket, url, get) => socket.close(`${url.pathname} ${get}`);
