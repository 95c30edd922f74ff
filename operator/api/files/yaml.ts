// YAML as kubectl reads it, with the line of every field.
import { Lexer, LineCounter, isAlias, isMap, isNode, isScalar, isSeq, parseAllDocuments, visit } from 'yaml';
import type { Document, ErrorCode, ScalarTag } from 'yaml';
import type { Path } from '../fault.ts';
import { decodeText } from '../text.ts';
import type { Finding } from './source.ts';

export const LARGEST_YAML_FILE: number = 16 * 2 ** 20;
/** The parser's time follows the number of tokens, not of bytes; a user file inside a Secret is one token. */
const MOST_TOKENS = 200_000;

export interface Place {
  readonly file: string;
  readonly line: number;
  /** A literal value's lines are the file's next lines; a folded one's are joined. */
  readonly style: 'literal' | 'folded' | undefined;
}

export interface YamlDocument {
  readonly value: unknown;
  /** Of the field, or of the nearest parent that is written. */
  place(path: Path): Place;
}

// kubectl reads YAML 1.1, where these words are booleans too.
const yesOrNo: ScalarTag = {
  tag: 'tag:yaml.org,2002:bool',
  default: true,
  test: /^(?:[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$/,
  resolve: (word) => /^(yes|on)$/i.test(word),
};

const NEEDS_QUOTES = 'a value that starts with a sign such as * & ! @ % | or > needs quotes';

// The library's own messages may quote the file, and the file holds passwords.
const EXPLANATIONS: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: 'YAML is indented with spaces, not tabs',
  DUPLICATE_KEY: 'this field is given twice; between two objects, put a line of ---',
  BAD_INDENT: 'the indentation does not match the lines above, or a bracket is not closed',
  BLOCK_AS_IMPLICIT_KEY:
    'check the indentation here and on the next line, and put quotes round a value that holds ": "',
  MULTILINE_IMPLICIT_KEY: 'expected `name: value`; check the colon, the space after it and the indentation',
  MISSING_CHAR: 'a quote, bracket, comma or colon is missing, or the indentation is wrong',
  BAD_DQ_ESCAPE: 'a backslash in double quotes starts an escape; use single quotes',
  TAG_RESOLVE_FAILED: NEEDS_QUOTES,
  BAD_SCALAR_START: NEEDS_QUOTES,
  BAD_ALIAS: NEEDS_QUOTES,
  RESOURCE_EXHAUSTION: 'this is nested too deeply',
};

function hasTooManyTokens(text: string): boolean {
  return Iterator.from(new Lexer().lex(text)).drop(MOST_TOKENS).next().done !== true;
}

export function readYaml(file: string, bytes: Uint8Array): { documents: YamlDocument[]; findings: Finding[] } {
  const text = decodeText(bytes);
  const refuse = (message: string, line?: number): { documents: []; findings: Finding[] } => ({
    documents: [],
    findings: [{ severity: 'error', file, line, message }],
  });
  const lineAt = (offset: number): number => text.slice(0, offset).split('\n').length;
  if (text.includes('\0')) return refuse('is not a text file', lineAt(text.indexOf('\0')));
  const fakeIndent = /^ *[\u00A0\u2000-\u200B\u202F\u3000]+ *[\w.-]+:/m.exec(text);
  if (fakeIndent)
    return refuse(
      'is indented with no-break spaces, as pasted from a web page; use plain ones',
      lineAt(fakeIndent.index),
    );
  const fence = /^```/m.exec(text);
  if (fence) return refuse('this is a Markdown fence; delete the line', lineAt(fence.index));
  if (hasTooManyTokens(text))
    return refuse(`has more than ${MOST_TOKENS} YAML tokens; give only the gateway's objects`);

  const lines = new LineCounter();
  const options = {
    lineCounter: lines,
    prettyErrors: false,
    merge: true,
    customTags: [yesOrNo],
    logLevel: 'error' as const,
  };
  const documents: YamlDocument[] = [];
  for (const document of parseAllDocuments(text, options)) {
    // Later errors mostly follow from the first.
    const [error] = [...document.errors, ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')];
    if (error)
      return refuse(
        EXPLANATIONS[error.code] ?? 'this is not valid YAML; check quotes and indentation',
        lines.linePos(error.pos[0]).line,
      );
    const place = (path: Path): Place => {
      const { offset, node } = find(document, path);
      const { line } = lines.linePos(offset);
      if (!isScalar(node) || node.type?.startsWith('QUOTE')) return { file, line, style: undefined };
      const spread = lines.linePos(node.range?.[1] ?? offset).line > line;
      return { file, line, style: node.type === 'BLOCK_LITERAL' ? 'literal' : spread ? 'folded' : undefined };
    };
    try {
      // The trip through JSON, which kubectl also makes, refuses an object that contains itself.
      documents.push({ value: JSON.parse(JSON.stringify(document.toJS({ maxAliasCount: 1000 }))), place });
    } catch {
      const alias = danglingAlias(document);
      return alias === undefined
        ? refuse('its anchors and aliases cannot be expanded', place([]).line)
        : refuse(NEEDS_QUOTES, lines.linePos(alias).line);
    }
  }
  return { documents, findings: [] };
}

function danglingAlias(document: Document): number | undefined {
  const anchors = new Set<string>();
  let offset: number | undefined;
  visit(document, {
    Node(_, node) {
      if (node.anchor) anchors.add(node.anchor);
      if (isAlias(node) && !anchors.has(node.source)) offset ??= node.range?.[0];
    },
  });
  return offset;
}

function find(document: Document, path: Path): { offset: number; node: unknown } {
  let node: unknown = document.contents;
  let offset = isNode(node) ? (node.range?.[0] ?? 0) : 0;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const start = pair?.key ?? node;
    if (!isNode(start)) break;
    offset = start.range?.[0] ?? offset;
  }
  return { offset, node };
}
