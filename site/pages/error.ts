import { type Reply, toBytes } from "../../engine/core/reply.ts";
import { reasonPhrase } from "../../engine/core/status.ts";
import { compact, HTML, page } from "./layout.ts";

const ADVICE: Readonly<Record<number, string>> = {
  400: "The request could not be understood.",
  401: "Sign in to see this page.",
  403: "You may not see this page.",
  404: "There is nothing at this address.",
  405: "This address does not take that kind of request.",
  413: "What was sent is larger than this site takes.",
  429: "There have been too many requests. Wait a moment, and try again.",
  500: "Something went wrong on this site. Its log has the cause.",
  502: "A service behind this site gave no usable answer.",
  503: "This page is not available just now.",
  504: "The answer took too long.",
  508: "This address leads round in a loop.",
};

/** Answers with the built-in page for the reply's status. It tells nothing of the cause. */
export function sendErrorPage(reply: Reply): void {
  const { status } = reply, phrase = reasonPhrase(status);
  const content = compact`
    <h1><small>${status}</small> ${phrase}</h1>
    ${status in ADVICE ? compact`<p>${ADVICE[status]}</p>` : ""}
  `;
  reply.defaultType = HTML;
  reply.end(toBytes(page(`${status} ${phrase}`, content)));
}
