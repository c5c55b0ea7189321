<template>
  <div ref="home"></div>
</template>

<script>
module.exports = {
  async mounted() {
    const { mount } = await import(`${solara.rootPath}/refugia/app.js`);
    this.page = await mount(this.$refs.home, this.ask);
  },
  beforeDestroy() {
    this.page?.unmount();
  },
  methods: {
    jupyter_reply(id, reply, buffers) {
      this.page.receive(id, reply, buffers);
    },
  },
};
</script>
