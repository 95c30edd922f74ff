import { styleText } from 'node:util';
import { write } from '../../cli/output/print.ts';

type Style = Parameters<typeof styleText>[0];

/** Colours text for a terminal, and leaves it plain for a pipe or under NO_COLOR. */
export function paint(style: Style, text: string): string {
  return styleText(style, text, { stream: process.stdout });
}

/** Lines that stay, with a panel under them that is redrawn in place. A pipe gets only the lines that stay. */
export class Screen {
  #panel: readonly string[] = [];

  print(...lines: readonly string[]): void {
    this.#draw(lines, this.#panel);
  }

  showPanel(lines: readonly string[]): void {
    if (process.stdout.isTTY && process.env.TERM !== 'dumb') this.#draw([], lines);
  }

  #draw(lines: readonly string[], panel: readonly string[]): void {
    const text = (rows: readonly string[]): string => rows.map((row) => `${row}\n`).join('');
    const erase = this.#panel.length > 0 ? `\r\x1b[${this.#panel.length}A\x1b[J` : '';
    // A panel line that wrapped would throw out the count of lines to erase, so wrapping is off while it is drawn.
    const live = panel.length > 0 ? `\x1b[?7l${text(panel)}\x1b[?7h` : '';
    void write(erase + text(lines) + live);
    this.#panel = panel;
  }
}
