export { TaskPage as default } from "../../steps/task-page.tsx";
