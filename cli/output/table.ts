import stringWidth from 'string-width';
import { isPlainAscii, printable } from './text.ts';

export interface Column<Row> {
  readonly title: string;
  readonly cell: (row: Row) => string | number | null;
  /** Set flush right. */
  readonly numeric?: boolean;
  /** Left out when no row has anything in it. */
  readonly optional?: boolean;
}

/** One very long user name should not push every other row off the screen. It overhangs in its own row. */
const WIDEST_PADDING = 48;

function widthOf(text: string): number {
  return isPlainAscii(text) ? text.length : stringWidth(text);
}

/** A heading and one line a row, in aligned columns. An empty cell is a dash, so that `awk` counts columns right. */
export function table<Row>(columns: readonly Column<Row>[], rows: readonly Row[]): string[] {
  const lines: string[] = Array.from({ length: rows.length + 1 }, () => '');
  for (const { title, cell, numeric, optional } of columns) {
    const cells = rows.map((row) => printable(String(cell(row) ?? '')));
    if (optional && cells.every((text) => text === '')) continue;
    const texts = [title, ...cells.map((text) => text || '-')];
    const widths = texts.map(widthOf);
    const width = widths.reduce((most, next) => (next > WIDEST_PADDING ? most : Math.max(most, next)), 0);
    texts.forEach((text, line) => {
      const padding = ' '.repeat(Math.max(0, width - widths[line]!));
      lines[line] += numeric ? `${padding}${text}  ` : `${text}${padding}  `;
    });
  }
  return lines.map((line) => line.trimEnd());
}

/** "Label:  value" lines with the values aligned. A fact without a value is left out. */
export function facts(
  pairs: readonly (readonly [label: string, value: string | number | null | undefined])[],
): string[] {
  const shown = pairs.filter(([, value]) => (value ?? '') !== '');
  const width = Math.max(0, ...shown.map(([label]) => label.length)) + 3;
  return shown.map(([label, value]) => printable(`${label && `${label}:`}`.padEnd(width) + String(value)));
}

/** A blank line, a title and the items under it; nothing without items. */
export function section(title: string, items: readonly string[]): string[] {
  return items.length > 0 ? ['', title, ...items.map((text) => `  ${printable(text)}`)] : [];
}
