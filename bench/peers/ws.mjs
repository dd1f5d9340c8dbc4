import process from "node:process";

const [where, port] = process.argv.slice(2);
const { WebSocketServer } = await import(where);

new WebSocketServer({ host: "127.0.0.1", port: Number(port) }).on("connection", (ws) => {
  ws.on("message", (data, binary) => ws.send(data, { binary })).on("error", () => {});
});
