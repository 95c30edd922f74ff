// What a control protocol supplies to the automaton, and how a Configure-Request is judged with it.
import type { AutomatonRecord } from '../../proto/generated/index.ts';
import type { PppLink } from './link.ts';
import { ControlCode, type Option } from './packet.ts';

/** Max-Failure (RFC 1661 section 4.6): after this many Naks, what we would Nak is rejected instead. */
const MAX_NAKS = 5;

/** An option that we send. */
export interface Offer {
  readonly type: number;
  readonly value: ArrayLike<number>;
}

/** Acknowledge, reject, or Nak with this value. */
export type Judgement = 'ack' | 'reject' | readonly number[];

export interface ControlProtocol {
  readonly number: number;
  /** What we would ask for. The automaton leaves out what the peer has rejected. */
  wanted(link: PppLink): Offer[];
  judge(link: PppLink, option: Option): Judgement;
  /** An option that the peer must ask for, with the value that we suggest. */
  required?(link: PppLink): Offer | undefined;
  /** We acknowledged these. */
  adopt?(link: PppLink, options: readonly Option[]): void;
  /** The peer would rather have this value. False stops us asking for the option at all. */
  takeHint(link: PppLink, hint: Option): boolean;
  /** We no longer ask for this option. False if the protocol cannot do without it. */
  forgo?(link: PppLink, type: number): boolean;
}

export interface Answer {
  readonly code: number;
  readonly data: ArrayLike<number>;
}

/** The types that we ask for are 1 to 15, and 129 to 132 (RFC 1877). */
export function optionBit(type: number): number {
  return 1 << (type < 128 ? type : type - 112);
}

export function encodeOptions(options: readonly Offer[]): number[] {
  const bytes: number[] = [];
  for (const { type, value } of options) {
    bytes.push(type, value.length + 2);
    for (let at = 0; at < value.length; at++) bytes.push(value[at] ?? 0);
  }
  return bytes;
}

export function ourRequest(link: PppLink, protocol: ControlProtocol, automaton: AutomatonRecord): Offer[] {
  return protocol.wanted(link).filter(({ type }) => !(automaton.droppedOptions & optionBit(type)));
}

/** Sections 5.2 to 5.4: a Reject comes before a Nak, and a Nak before an Ack. Undefined means Ack. */
export function objection(
  link: PppLink,
  protocol: ControlProtocol,
  automaton: AutomatonRecord,
  options: readonly Option[],
): Answer | undefined {
  const mayNak = automaton.naks < MAX_NAKS;
  const rejects: Offer[] = [];
  const naks: Offer[] = [];
  let seen = 0;
  for (const option of options) {
    const judgement = protocol.judge(link, option);
    // A repeated option is rejected, so that a Nak can never outgrow a frame.
    const repeated = judgement !== 'reject' && (seen & optionBit(option.type)) !== 0;
    if (judgement !== 'reject') seen |= optionBit(option.type);
    if (judgement === 'reject' || repeated) rejects.push(option);
    else if (judgement === 'ack') continue;
    else if (mayNak) naks.push({ type: option.type, value: judgement });
    else rejects.push(option);
  }
  if (rejects.length > 0) return { code: ControlCode.ConfigureReject, data: encodeOptions(rejects) };

  const required = protocol.required?.(link);
  if (mayNak && required && !(seen & optionBit(required.type))) naks.push(required);
  return naks.length > 0 ? { code: ControlCode.ConfigureNak, data: encodeOptions(naks) } : undefined;
}
