import { expect, test } from "vitest";
import { diskAmong } from "./machine.ts";

const mounts = `/dev/sda1 / xfs rw,relatime 0 0
auto.home /home autofs rw,fd=7 0 0
filer:/home /home nfs4 rw,vers=4.2,hard,local_lock=none 0 0
filer:/old /old\\040data nfs rw,vers=3,nolock,local_lock=all 0 0
10.0.0.1@o2ib:/scratch /scratch lustre rw,flock,lazystatfs 0 0
10.0.0.1@o2ib:/fast /fast lustre rw,localflock 0 0
tmpfs /scratch/tmp tmpfs rw 0 0
store /project novelfs rw 0 0
me@lab:/ /mnt/lab fuse.sshfs rw,user_id=1000 0 0
`;

test.for([
  ["/homeless/.rastro", { kind: "local" }],
  ["/scratch/tmp/.rastro", { kind: "local" }],
  ["/home/ana/.rastro", { kind: "network" }],
  ["/scratch", { kind: "network" }],
  ["/project/.rastro", { kind: "network" }],
  ["/old data/.rastro", { kind: "unlocked", mount: "/old data (nfs, nolock)" }],
  ["/fast/.rastro", { kind: "unlocked", mount: "/fast (lustre, localflock)" }],
  ["/mnt/lab/.rastro", { kind: "unlocked", mount: "/mnt/lab (fuse.sshfs)" }],
])("the disk of %s is told by its innermost mount", ([path, disk]) => {
  expect(diskAmong(mounts, path as string)).toEqual(disk);
});
