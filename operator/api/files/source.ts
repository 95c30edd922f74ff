import { closeSync, openSync, readSync } from 'node:fs';
import { mebibytes } from '../text.ts';

/** A fault or a warning, placed in a file. */
export interface Finding {
  readonly severity: 'error' | 'warning';
  readonly file: string;
  readonly line?: number | undefined;
  readonly message: string;
}

export function describeFinding({ severity, file, line, message }: Finding): string {
  const text = `${file}${line === undefined ? '' : `:${line}`}: ${severity}: ${message}`;
  return text.replace(/\p{C}|[^\S ]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'is a folder; name the files in it',
  EACCES: 'may not be read by this user',
};

/** Reads no more than the limit, since a pipe or a device has no size to ask for. `-` is standard input. */
export function readSource(file: string, limit: number): Uint8Array | Finding {
  const refusal = (message: string): Finding => ({ severity: 'error', file, message });
  let descriptor = 0;
  try {
    if (file !== '-') descriptor = openSync(file, 'r');
    const buffer = Buffer.allocUnsafe(limit + 1);
    let size = 0;
    for (let got = -1; got !== 0 && size <= limit; size += got)
      got = readSync(descriptor, buffer, size, limit + 1 - size, null);
    return size > limit ? refusal(`is larger than ${mebibytes(limit)}`) : Buffer.from(buffer.subarray(0, size));
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    return refusal(CAUSES[code] ?? message);
  } finally {
    if (descriptor !== 0) closeSync(descriptor);
  }
}
