// Text from subscribers, made safe for a terminal, JSON or a spreadsheet.
import { BYTE_STAND_INS, byteOf } from '../../protocols/radius/user-name.ts';
import { escapeJson, escapeUnsafe } from '../../telemetry/escape.ts';

const PLAIN = /^[ -~]*$/;

export function isPlainAscii(text: string): boolean {
  return PLAIN.test(text);
}

/** A byte of a user name that is not UTF-8 is shown as `\xfc`. */
export function printable(text: string): string {
  if (isPlainAscii(text)) return text;
  return escapeUnsafe(text.replace(BYTE_STAND_INS, (standIn) => `\\x${byteOf(standIn).toString(16)}`));
}

/** JSON that is safe to show, and parses back to the same value. */
export function toJson(value: unknown, indent = 0): string {
  return escapeJson(JSON.stringify(value, null, indent));
}

/** One RFC 4180 field. Text that a spreadsheet would run as a formula gets a leading apostrophe. */
export function csvField(value: string | number | boolean | null): string {
  if (typeof value !== 'string') return String(value ?? '');
  const text = printable(value).replace(/^(?=\s*[=+\-@])/, "'");
  // Spreadsheets in many countries split at semicolons.
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
