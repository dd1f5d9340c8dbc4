import { printParseErrorCode, visit } from "jsonc-parser";
import { quote } from "../../engine/util/text.ts";
import { FileFault } from "../errors/fault.ts";
import { type JsonContent, JsonNode } from "./json-node.ts";
import { readText } from "./text.ts";

export type { JsonNode, JsonValue } from "./json-node.ts";

/** What one data file (`config.json`, a link or a JSON kind) may cost. */
export interface DataLimits {
  /** Size in bytes. */
  maxDataFile: number;
  /** Depth of objects and arrays. */
  maxNesting: number;
}

export const DEFAULT_DATA_LIMITS: Readonly<DataLimits> = {
  maxDataFile: 8 * 1024 * 1024,
  maxNesting: 64,
};

/** The parser recurses, so no setting may let it go deeper than the stack does. */
const DEEPEST = 1000;

const SYNTAX_FAULTS: Record<ReturnType<typeof printParseErrorCode>, string> = {
  InvalidSymbol: "this is not JSON; text needs straight double quotes",
  InvalidNumberFormat: "this is not a number",
  PropertyNameExpected: "a field name is expected",
  ValueExpected: "a value is expected",
  ColonExpected: "a colon is missing",
  CommaExpected: "a comma is missing",
  CloseBraceExpected: "a closing } is missing",
  CloseBracketExpected: "a closing ] is missing",
  EndOfFileExpected: "there is more after the end of the document",
  InvalidCommentToken: "a comment cannot stand here",
  UnexpectedEndOfComment: "a comment is not closed",
  UnexpectedEndOfString: "a string is not closed",
  UnexpectedEndOfNumber: "a number is cut short",
  InvalidUnicode: "\\u needs four hex digits; write a backslash as \\\\",
  InvalidEscapeCharacter: "unknown escape; write a backslash as \\\\",
  InvalidCharacter: "a string holds a control character; write a tab as \\t",
  "<unknown ParseErrorCode>": "this is not JSON",
};

/** Reads a JSON file that may have comments and trailing commas. */
export function readJson(path: string, limits: DataLimits): JsonNode {
  return parseJson(readText(path, limits.maxDataFile), path, limits);
}

/** Parses the text of `file`, stopping at its first fault. */
export function parseJson(text: string, file: string, limits: DataLimits): JsonNode {
  const maxNesting = Math.min(limits.maxNesting, DEEPEST);
  const top: JsonNode[] = [];
  const open: { name?: string; children: JsonNode[] | Map<string, JsonNode> }[] = [
    { children: top },
  ];
  let field = { name: "", line: 0 };
  // The parser counts lines from 0.
  const fault = (cause: string, line: number) => new FileFault(file, cause, line + 1);

  function add(content: JsonContent, line: number): JsonNode {
    const { name, children } = open[open.length - 1];
    if (Array.isArray(children)) {
      const item = new JsonNode(file, line + 1, name, content);
      children.push(item);
      return item;
    }
    const first = children.get(field.name);
    if (first) {
      throw fault(`${quote(field.name)} is given twice, first on line ${first.line}`, field.line);
    }
    const node = new JsonNode(file, field.line + 1, field.name, content);
    children.set(field.name, node);
    return node;
  }

  function begin(children: JsonNode[] | Map<string, JsonNode>, line: number): void {
    if (open.length > maxNesting) {
      throw fault(`nesting is deeper than the limit of ${maxNesting} (maxNesting)`, line);
    }
    open.push({ name: add(children, line).name, children });
  }

  visit(text, {
    onObjectBegin: (_offset, _length, line) => begin(new Map(), line),
    onArrayBegin: (_offset, _length, line) => begin([], line),
    onObjectEnd: () => void open.pop(),
    onArrayEnd: () => void open.pop(),
    onObjectProperty: (name, _offset, _length, line) => void (field = { name, line }),
    onLiteralValue: (value, _offset, _length, line) => void add(value, line),
    onError(code, offset, length, line) {
      const found = text.slice(offset, offset + length);
      const cause = /^\s/.test(found)
        ? "only plain spaces, tabs and line ends may stand between values"
        : SYNTAX_FAULTS[printParseErrorCode(code)];
      throw fault(`${cause} (at ${found ? quote(found) : "the end of the file"})`, line);
    },
  }, { allowTrailingComma: true, allowEmptyContent: true });

  if (top.length === 0) throw fault("the file is empty; it must hold JSON, such as {}", 0);
  return top[0];
}
