<template>
  <div class="rr-card rr-take">
    <div class="rr-text">
      <pre v-if="repeat" ref="text" class="rr-repeat"><span v-for="(word, k) in words" :key="k" :class="{ 'rr-flag': word[0] === '-' }" v-text="word"></span></pre>
      <div v-if="repeat && repeat.note" class="rr-note">{{ repeat.note }}</div>
    </div>
    <div class="rr-pills">
      <button v-if="repeat" type="button" @click="copy">{{ copied ? "Copied" : "Copy " + repeat.kind }}</button>
      <button v-for="(label, kind) in files" :key="kind" type="button" :aria-label="'Download ' + label" @click="$emit('download', kind)">
        <v-icon small>mdi-download</v-icon> {{ label }}
      </button>
    </div>
  </div>
</template>

<script>
module.exports = {
  props: ["repeat", "files"],
  data: () => ({ copied: false }),
  computed: {
    words() {
      return this.repeat.text.split(/(--[\w-]+)/);
    },
  },
  methods: {
    async copy() {
      try {
        await navigator.clipboard.writeText(this.repeat.text);
      } catch (refused) {
        // There is no clipboard interface on plain HTTP from another machine.
        getSelection().selectAllChildren(this.$refs.text);
        if (!document.execCommand("copy")) return;
      }
      this.copied = true;
      setTimeout(() => (this.copied = false), 1500);
    },
  },
};
</script>
