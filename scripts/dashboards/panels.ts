// The few kinds of panel and query that the dashboards are made of.
import {
  LegendDisplayMode,
  LegendPlacement,
  ReduceDataOptionsBuilder,
  VizLegendOptionsBuilder,
} from '@grafana/grafana-foundation-sdk/common';
import {
  AnnotationQueryBuilder,
  DashboardBuilder,
  DashboardCursorSync,
  DashboardLinkBuilder,
  DashboardLinkType,
  DatasourceVariableBuilder,
  QueryVariableBuilder,
  RowBuilder,
  ThresholdsConfigBuilder,
  ThresholdsMode,
  VariableRefresh,
} from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as Stat } from '@grafana/grafana-foundation-sdk/stat';
import { PanelBuilder as Graph } from '@grafana/grafana-foundation-sdk/timeseries';

const DATASOURCE = { type: 'prometheus', uid: '${datasource}' };
const GRID_WIDTH = 24;
const TAG = 'kube-bng';
const IN_NAMESPACE = 'namespace=~"$namespace"';

/** The labels that tell one gateway from another. The names of its workers and pools are unique only within it. */
export const GATEWAY = 'namespace, gateway';

/** A series of the chosen gateways. */
export function series(name: string, ...matchers: string[]): string {
  return `${name}{${[IN_NAMESPACE, 'gateway=~"$gateway"', ...matchers].join(', ')}}`;
}

/** A series of the chosen WorkerPools. In a cluster these come from the operator, which has no one gateway. */
export function poolSeries(name: string): string {
  return `${name}{${IN_NAMESPACE}, pool=~"$pool"}`;
}

export function sum(expression: string, by?: string): string {
  return `sum${by ? ` by (${by}) ` : ''}(${expression})`;
}

export function rate(selector: string, by?: string): string {
  return sum(`rate(${selector}[$__rate_interval])`, by);
}

export function increase(selector: string, by?: string): string {
  return sum(`increase(${selector}[$__rate_interval])`, by);
}

/** Leaves out the many reasons that did not occur, and draws one line at zero if none did. */
export function occurring(expression: string): string {
  return `${expression} > 0 or on () ${sum(expression)}`;
}

export function quantile(share: number, histogram: string, by?: string): string {
  return `histogram_quantile(${share}, ${rate(series(`${histogram}_bucket`), by ? `le, ${by}` : 'le')})`;
}

/** Turns red from `alarm` up. */
export function stat(title: string, unit: string, expression: string, alarm?: number): Stat {
  const steps = [{ value: null, color: 'green' }, ...(alarm === undefined ? [] : [{ value: alarm, color: 'red' }])];
  return new Stat()
    .title(title)
    .unit(unit)
    .height(4)
    .reduceOptions(new ReduceDataOptionsBuilder().calcs(['lastNotNull']))
    .thresholds(new ThresholdsConfigBuilder().mode(ThresholdsMode.Absolute).steps(steps))
    .withTarget(new DataqueryBuilder().refId('A').expr(expression).instant());
}

/** `lines` maps each legend to its query. */
export function graph(title: string, unit: string, lines: Record<string, string>): Graph {
  const targets = Object.entries(lines).map(([legend, expression], index) =>
    new DataqueryBuilder()
      .refId(String.fromCharCode(65 + index))
      .expr(expression)
      .legendFormat(legend),
  );
  const legend = new VizLegendOptionsBuilder().displayMode(LegendDisplayMode.List).placement(LegendPlacement.Bottom);
  return new Graph()
    .title(title)
    .unit(unit)
    .min(0)
    .height(8)
    .fillOpacity(10)
    .legend(legend.showLegend(true))
    .targets(targets);
}

function annotations(): AnnotationQueryBuilder[] {
  const releases = (offset: string): string => `count by (version) (${series('bng_build_info')}${offset})`;
  const events = [
    ['Failovers', 'red', `sum(increase(${series('bng_group_events_total', 'event="failover"')}[1m])) > 0`],
    ['Upgrades', 'blue', `${releases('')} unless ${releases(' offset 1m')}`],
  ] as const;
  return events.map(([name, color, expression]) =>
    new AnnotationQueryBuilder().name(name).datasource(DATASOURCE).enable(true).iconColor(color).expr(expression),
  );
}

export interface Layout {
  readonly uid: string;
  readonly title: string;
  /** Each variable is the label of that name, with the values that it has on the given metric. */
  readonly variables: Record<string, string>;
  /** Each section is lines of panels, which share the width equally. */
  readonly sections: Record<string, (Stat | Graph)[][]>;
}

export function dashboard({ uid, title, variables, sections }: Layout): object {
  const board = new DashboardBuilder(title)
    .uid(uid)
    .tags([TAG])
    .refresh('30s')
    .time({ from: 'now-3h', to: 'now' })
    .tooltip(DashboardCursorSync.Crosshair)
    .link(new DashboardLinkBuilder(TAG).type(DashboardLinkType.Dashboards).tags([TAG]).keepTime(true).includeVars(true))
    .withVariable(new DatasourceVariableBuilder('datasource').type('prometheus'));
  for (const [label, metric] of Object.entries(variables)) {
    const variable = new QueryVariableBuilder(label).datasource(DATASOURCE).query(`label_values(${metric}, ${label})`);
    board.withVariable(
      variable.refresh(VariableRefresh.OnTimeRangeChanged).multi(true).includeAll(true).allValue('.*'),
    );
  }
  board.annotations(annotations());
  let id = 0;
  for (const [heading, lines] of Object.entries(sections)) {
    board.withRow(new RowBuilder(heading).id(++id));
    for (const line of lines) {
      for (const panel of line)
        board.withPanel(
          panel
            .id(++id)
            .datasource(DATASOURCE)
            .span(GRID_WIDTH / line.length),
        );
    }
  }
  return board.build();
}
