// How the operator and `bng serve` give `routing.bgp` to a speaker: in a file, so that BIRD restarts with both away.
import { z } from 'zod';
import type { BgpConfig } from '../generated/index.ts';

export const SPEAKER_FILE = 'speaker.json';

// Strict, since a speaker that outlives an upgrade must not pass over a setting in silence.
const speakerFile = z.strictObject({
  version: z.literal(1),
  pool: z.string(),
  bgp: z.strictObject({
    localAs: z.int(),
    localPort: z.int(),
    announce: z.array(z.string()),
    peers: z.array(
      z.strictObject({
        address: z.string(),
        as: z.int(),
        bfd: z.boolean(),
        multihop: z.boolean(),
        password: z.string(),
        sourceAddress: z.string(),
      }),
    ),
  }),
});

export interface SpeakerSettings {
  readonly pool: string;
  readonly bgp: BgpConfig;
}

export function formatSpeakerFile({ pool, bgp }: SpeakerSettings): string {
  return `${JSON.stringify({ version: 1, pool, bgp })}\n`;
}

/** The error quotes nothing of the text, which holds passwords. */
export function parseSpeakerFile(text: string): SpeakerSettings {
  try {
    return speakerFile.parse(JSON.parse(text));
  } catch {
    throw new Error('it is damaged, or from a later release; restart the speaker');
  }
}
