// Fills each answer pane with the real response to the link in its caption.

const SHOWN_HEADERS = ["content-type", "etag"];

function line(className, text) {
  return Object.assign(document.createElement("span"), { className, textContent: `${text}\n` });
}

async function show(pane, url) {
  try {
    const response = await fetch(url, { cache: "no-store" });
    const headers = [...response.headers].filter(([name]) => SHOWN_HEADERS.includes(name));
    pane.replaceChildren(
      line(response.ok ? "keyword" : "value", `${response.status} ${response.statusText}`),
      ...headers.map(([name, value]) => line("comment", `${name}: ${value}`)),
      `\n${(await response.text()).trimEnd()}`,
    );
  } catch {
    pane.replaceChildren(line("value", "No answer. Is the server still running?"));
  }
}

for (const answer of document.querySelectorAll(".answer")) {
  const { href } = answer.querySelector("a");
  const frame = answer.querySelector("iframe");
  const send = () => frame ? frame.src = href : show(answer.querySelector("pre"), href);
  Object.assign(answer.querySelector("button"), { hidden: false, onclick: send });
  if (!frame) send();
}
