// A chat room. Run it with a port, then: telnet 127.0.0.1 PORT
import { LineServer, serve } from "../engine/mod.ts";

const chat: LineServer<string> = new LineServer({
  commands: {
    name(session, { args }) {
      if (args.length !== 1) return session.send("Use: name NAME");
      session.user = args[0];
      chat.broadcast(`* ${session.user} is here`);
    },
    say: { signIn: true, run: ({ user }, { text }) => chat.broadcast(`<${user}> ${text}`) },
    who: (session) => session.send([...chat.sessions].map(({ user }) => user ?? "?").join(", ")),
    quit(session) {
      session.send("Bye");
      session.close();
    },
  },
  onConnect: (session) => session.send("Commands: name NAME, say TEXT, who, quit"),
  onDisconnect: ({ user }) => user && chat.broadcast(`* ${user} has left`),
});

const hostname = "127.0.0.1";
const { port } = await chat.listen({ hostname, port: Number(Deno.args[0] ?? 2323) });
const web = await serve({ hostname, port: 0 }, chat.websocket());
console.log(`telnet://${hostname}:${port} ws://${hostname}:${web.addr.port}`);
