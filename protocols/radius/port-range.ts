// IP-Port-Range (RFC 8045 section 3.1.2), which is the extended attribute 241.6 (RFC 6929).
import type { NatBinding } from '../../proto/generated/index.ts';

export const EXTENDED_TYPE_1 = 241;
const IP_PORT_RANGE = 6;
const Tlv = { externalAddress: 3, allocation: 8, start: 9, end: 10 } as const;
const [ALLOCATED, DEALLOCATED] = [1, 2];

/** Without IP-Port-Type it stands for every protocol. */
export function portRangeValue({ address, firstPort, ports }: NatBinding, released: boolean): Buffer {
  const tlv = (type: number, value: number): number[] => [type, 6, value >>> 24, value >>> 16, value >>> 8, value];
  return Buffer.of(
    IP_PORT_RANGE,
    ...tlv(Tlv.externalAddress, address),
    ...tlv(Tlv.allocation, released ? DEALLOCATED : ALLOCATED),
    ...tlv(Tlv.start, firstPort),
    ...tlv(Tlv.end, firstPort + ports - 1),
  );
}
