// The demos that stay connected. Over HTTP/1.1 a browser has six connections to a host for all its
// tabs together, so a stream is held only while someone can see it. WebSockets are not counted.

const MAX_LINES = 100;

/** Calls `change` whenever the pane comes into sight or goes out of it. */
function watch(pane, change) {
  let inView = false, seen = false;
  const update = () => {
    if (seen !== (inView && !document.hidden)) change(seen = !seen);
  };
  document.addEventListener("visibilitychange", update);
  new IntersectionObserver((entries) => {
    inView = entries.at(-1).isIntersecting;
    update();
  }).observe(pane);
}

function clock(pane) {
  const status = pane.querySelector("output"), time = pane.querySelector("time");
  let source;
  status.value = "Paused";
  watch(pane, (seen) => {
    source?.close();
    status.value = seen ? "Connecting" : "Paused";
    if (!seen) return;
    source = new EventSource(pane.dataset.url);
    source.onerror = () => status.value = "Disconnected";
    source.onmessage = ({ data }) => {
      status.value = "Live";
      time.dateTime = data;
      time.textContent = new Date(data).toLocaleTimeString();
    };
  });
}

function video(pane) {
  const button = pane.querySelector("button"), image = pane.querySelector("img"), still = image.src;
  let timer;
  const play = (playing) => {
    clearTimeout(timer);
    // An image does not tell when its stream has ended; the film lasts about this long.
    if (playing) timer = setTimeout(play, 10_000, false);
    image.src = playing ? `${pane.dataset.url}?at=${Date.now()}` : still;
    button.textContent = playing ? "Stop" : "Play";
  };
  Object.assign(button, { hidden: false, onclick: () => play(image.src === still) });
  watch(pane, (seen) => seen || play(false));
}

function chat(pane) {
  const [status, log, form, input, button] = ["output", "[role=log]", "form", "input", "button"]
    .map((name) => pane.querySelector(name));
  const element = (name, properties) => Object.assign(document.createElement(name), properties);
  let socket;

  function join() {
    if (socket && socket.readyState <= WebSocket.OPEN) return;
    status.value = "Connecting";
    socket = new WebSocket(new URL(pane.dataset.url, location).href.replace("http", "ws"));
    socket.onopen = () => button.disabled = false;
    socket.onclose = ({ reason }) => {
      status.value = reason || "Disconnected";
      button.disabled = true;
    };
    socket.onmessage = ({ data }) => {
      const { present, name, text } = JSON.parse(data);
      if (present) return status.value = `${present} here`;
      const line = element("p");
      line.append(element("span", { className: "keyword", textContent: name }), " ");
      line.append(element("bdi", { textContent: text }));
      log.append(line);
      if (log.children.length > MAX_LINES) log.firstChild.remove();
      log.scrollTop = log.scrollHeight;
    };
  }

  form.onsubmit = (event) => {
    event.preventDefault();
    socket.send(input.value);
    form.reset();
  };
  status.value = "Not joined";
  input.onfocus = input.oninput = join;
  watch(pane, (seen) => seen && join());
}

for (const [id, start] of Object.entries({ clock, video, chat })) {
  const pane = document.querySelector(`#${id} .live`);
  if (pane) start(pane);
}
