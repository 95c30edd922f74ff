import type { WorkerConfig } from '../../proto/generated/index.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { parseIpv4 } from '../../protocols/ip/prefix.ts';
import { Attribute, FRAMED_SERVICE, PPP_FRAMING } from '../../protocols/radius/dictionary.ts';
import type { AttributeWriter } from '../../protocols/radius/packet.ts';
import { portIdValue } from '../../protocols/radius/values.ts';
import type { Line } from './login.ts';

const ETHERNET = 15;

/** How this gateway names itself. Every worker says the same, so that billing sees one NAS however sessions move. */
export class Nas {
  #identifier = '';
  #address = 0;
  #acName = '';
  #access = '';

  configure({ server, pool }: WorkerConfig): void {
    this.#identifier = server?.radius?.nasIdentifier || (server?.name ?? '');
    // Left out, a server would fill in the node's address, and take a session that has moved for a new one.
    this.#address = parseIpv4(server?.radius?.nasIpAddress || (server?.ipv4?.gateway ?? ''));
    this.#acName = server?.discovery?.acName ?? '';
    this.#access = pool?.portIdName || (pool?.access ?? '');
  }

  /** Writes what an Access-Request and every accounting record of a session have in common. */
  describe(writer: AttributeWriter, line: Line, accountingId: string): void {
    if (this.#address !== 0) writer.integer(Attribute['NAS-IP-Address'], this.#address);
    writer
      .text(Attribute['User-Name'], line.user, 'user-name')
      .text(Attribute['Acct-Session-Id'], accountingId)
      .text(Attribute['NAS-Identifier'], this.#identifier)
      .integer(Attribute['NAS-Port'], (line.groupMac % 0x10000) * 0x10000 + line.sessionId)
      .text(Attribute['NAS-Port-Id'], portIdValue(this.#access, line.vlans))
      .integer(Attribute['NAS-Port-Type'], ETHERNET)
      .integer(Attribute['Service-Type'], FRAMED_SERVICE);
    if (!line.ipoe) writer.integer(Attribute['Framed-Protocol'], PPP_FRAMING);
    writer
      .text(Attribute['Calling-Station-Id'], formatMac(line.mac))
      .text(Attribute['Called-Station-Id'], this.#acName)
      .text(Attribute['ADSL-Agent-Circuit-Id'], line.circuitId, 'latin1')
      .text(Attribute['ADSL-Agent-Remote-Id'], line.remoteId, 'latin1');
  }
}
