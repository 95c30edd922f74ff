/** Stands where the bytes were not text. A comment may hold it; a value may not. */
export const UNREADABLE = '\uFFFD';
export const NOT_UTF8 = 'has bytes that are not UTF-8, as from a Windows or Latin-1 code page; save it as UTF-8';

function decodeUtf32(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let text = '';
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const code = view.getUint32(at, littleEndian);
    text += code > 0x10ffff ? UNREADABLE : String.fromCodePoint(code);
  }
  return text;
}

// YAML 1.2 section 5.2: a byte-order mark or the zeros round the first character tell the encoding.
function decode(bytes: Uint8Array): string {
  const start = Buffer.from(bytes.subarray(0, 4)).toString('hex');
  if (/^0000(feff|00..)/.test(start)) return decodeUtf32(bytes, false);
  if (/^(fffe|..00)0000/.test(start)) return decodeUtf32(bytes, true);
  if (/^(feff|00)/.test(start)) return new TextDecoder('utf-16be').decode(bytes);
  if (/^(fffe|..00)/.test(start)) return new TextDecoder('utf-16le').decode(bytes);
  return new TextDecoder().decode(bytes);
}

/** Text with plain newlines, whichever way an editor saved it. Joining files leaves marks at the start of lines. */
export function decodeText(bytes: Uint8Array): string {
  return decode(bytes)
    .replace(/\r*\n|\r/g, '\n')
    .replace(/^\uFEFF+/gm, '');
}

export function mebibytes(bytes: number): string {
  return `${bytes / 2 ** 20} MiB`;
}
