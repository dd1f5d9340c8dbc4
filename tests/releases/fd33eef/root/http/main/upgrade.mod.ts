export function GET(request: Request) {
  const { socket, response } = Deno.upgradeWebSocket(request);
  socket.onmessage = (event) => socket.send(`web ${event.data}`);
  return response;
}
