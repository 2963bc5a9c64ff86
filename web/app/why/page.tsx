export { WhyPage as default } from "../../questions/why-page.tsx";
