import { memo, useEffect, useRef, useState, type CSSProperties, type KeyboardEvent, type ReactNode } from 'react';
import type { DocComment } from '../../shared/messages.js';
import { Icon } from '../components/icon.js';
import { linkTo } from '../state/url-hash.js';
import type { Row } from './tree-rows.js';

interface Props {
  rows: Row[];
  routers: Map<string, DocComment>;
  selected: string;
  onPick(row: Row): void;
}

const Item = memo((props: Row & { comment?: DocComment; isSelected: boolean; isTabStop: boolean }) => {
  const { path, name, depth, procedure, size, isOpen, comment } = props;
  const isDeprecated = comment?.deprecated !== undefined;
  return (
    <a
      role="treeitem"
      href={procedure && linkTo(path)}
      data-path={path}
      tabIndex={props.isTabStop ? 0 : -1}
      aria-level={depth + 1}
      aria-expanded={procedure ? undefined : isOpen}
      aria-selected={props.isSelected}
      aria-label={`${name}, ${isDeprecated ? 'deprecated ' : ''}${procedure?.live ? 'live ' : ''}${procedure?.type ?? 'router'}`}
      title={comment?.text || undefined}
      style={{ '--depth': depth } as CSSProperties}
    >
      {procedure ? <span className={`badge ${procedure.type}`}>{procedure.type[0]}</span> : <Icon name="chevron" />}
      <span className={isDeprecated ? 'label deprecated' : 'label'}>{name}</span>
      {procedure?.live && <span className="pill good">live</span>}
      {!procedure && <span className="size">{size}</span>}
    </a>
  );
});

/** The procedure tree. The whole tree is one Tab stop, and the arrow keys move between rows. */
export function Tree({ rows, routers, selected, onPick }: Props): ReactNode {
  const tree = useRef<HTMLDivElement>(null);
  const [focused, setFocused] = useState<string>();
  const tabStop = rows.find(({ path }) => path === focused) ?? rows.find(({ path }) => path === selected) ?? rows[0];
  useEffect(() => {
    tree.current!.querySelector('[aria-selected=true]')?.scrollIntoView({ block: 'nearest' });
  }, [selected]);

  const indexOf = (target: EventTarget): number => {
    const path = (target as HTMLElement).closest('a')?.dataset.path;
    return rows.findIndex((row) => row.path === path);
  };
  const pick = (row: Row | undefined): void => row && onPick(row);
  const onKeyDown = (event: KeyboardEvent): void => {
    const index = indexOf(event.target);
    const row = rows[index];
    if (!row || event.ctrlKey || event.metaKey || event.altKey) return;
    const focus = (at: number): void => (tree.current!.children[at] as HTMLElement | undefined)?.focus();
    const parent = (): number => rows.findLastIndex(({ depth }, at) => at < index && depth < row.depth);
    const action = {
      ArrowDown: () => focus(index + 1),
      ArrowUp: () => focus(index - 1),
      Home: () => focus(0),
      End: () => focus(rows.length - 1),
      ArrowRight: () => (row.isOpen ? focus(index + 1) : row.procedure || pick(row)),
      ArrowLeft: () => (row.isOpen ? pick(row) : focus(parent())),
      Enter: () => (event.target as HTMLElement).click(),
      ' ': () => (event.target as HTMLElement).click(),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  };
  return (
    <div
      className="tree"
      role="tree"
      aria-label="Procedures"
      ref={tree}
      onKeyDown={onKeyDown}
      onClick={({ target }) => pick(rows[indexOf(target)])}
      onFocus={({ target }) => setFocused(rows[indexOf(target)]?.path)}
    >
      {rows.map((row) => (
        <Item
          key={row.path}
          {...row}
          comment={row.procedure ?? routers.get(row.path)}
          isSelected={row.path === selected}
          isTabStop={row === tabStop}
        />
      ))}
    </div>
  );
}
