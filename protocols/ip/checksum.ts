/** RFC 1071, from the sum of a pseudo-header's other fields. Zero over bytes that hold their right checksum. */
export function checksum(bytes: Buffer, start: number): number {
  let sum = start;
  const pairs = bytes.length & ~1;
  for (let at = 0; at < pairs; at += 2) sum += (bytes[at]! << 8) | bytes[at + 1]!;
  if (pairs < bytes.length) sum += bytes[pairs]! << 8;
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return sum ^ 0xffff;
}
