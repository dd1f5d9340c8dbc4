const { items } = await import("./lib/items.ts");
for (const level of ["debug", "info", "log", "warn", "error"]) {
  imports.logsole[level](`script says ${level}`, { n: 1 });
}
socket.close(html`${items[0]} ${socket.client.data} ${get}`.toString());
